"""A ledger writes an account's code and name in its own way. This module tells which of our accounts a row means.

It also notices when the ledger uses one of our codes for something else, as it may if the defaults were never changed.
"""

import re
from collections.abc import Mapping, Sequence

_OF_REVENUE = re.compile(
    r"defer|\bdef\b|unearned|unbilled|contract|\brev(enue)?\b|in advance|accrued (income|sales|fees)|carve|adjust|ramp|"
    r"(customer|client)s?'? ?(deposit|advance|prepay)|advances? from|prepaid (income|sales|subscription)|billing|"
    r"commission|costs? to obtain|acquisition cost|\b(asc|ifrs) ?(606|15|340)"
)
_OF_SOMETHING_ELSE = re.compile(r"\b(tax(es)?|rent|compensation|financing|payable|contractors?)\b")


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold()))


def _with_its_code(text: str) -> str:
    """Return an account's path up to the last part that has a number. Sub-accounts without one belong to that part."""
    parts = text.split(":")
    numbered = [position for position, part in enumerate(parts) if re.match(r" ?[0-9]", part)]
    return ":".join(parts[: numbered[-1] + 1]) if numbered else text


def role_of(text: str, accounts: Mapping[str, str], roles: Sequence[str]) -> str:
    """Return the setting of the account that a row means, or an empty string.

    The row may give the code, with or without a name or a path, or else the name that the policy has.
    """
    text = text.casefold()
    for role in roles:
        code = re.escape(accounts[role].casefold())
        pattern = rf"(.*: ?)?{code}([ :·][^:]*|[-–] ?[^\W\d][^:]*)?|.* [(\[]{code}[)\]]"
        if re.fullmatch(pattern, _with_its_code(text)) or re.fullmatch(pattern, text):
            return role
    last_part = text.rpartition(":")[2].strip()
    return next((role for role in roles if accounts[f"{role}_name"].casefold() in (text, last_part)), "")


def name_without_code(text: str, code: str) -> str:
    without = re.sub(rf"[(\[]?(?<!\w){re.escape(code)}(?!\w)[)\]]?[ ·–-]*", "", text, count=1, flags=re.IGNORECASE)
    return without.strip(" :·–-")


def names_something_else(theirs: str, ours: str) -> bool:
    """Return whether the ledger's name for an account is plainly not about customers' contracts."""
    if not re.search(r"[^\W\d]", theirs) or _words(theirs) <= _words(ours) or _words(ours) <= _words(theirs):
        return False
    return not _OF_REVENUE.search(theirs.casefold()) or bool(_OF_SOMETHING_ELSE.search(theirs.casefold()))
