"""This module reads the settings of single sign-on from the environment."""

from dataclasses import dataclass
from importlib.util import find_spec
from urllib.parse import urlsplit

from config.environment import refuse, switch, text

ROLES = ("Viewer", "Analyst", "Controller")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Provider:
    issuer: str
    client_id: str
    client_secret: str
    roles: dict[str, str]
    """This maps each of the provider's groups to our role."""
    groups_claim: str = "groups"
    scopes: str = "openid profile email"


def provider() -> Provider | None:
    issuer = text("RAMPLEDGER_OIDC_ISSUER")
    if not issuer:
        return None
    if not _is_secure(issuer):
        refuse("RAMPLEDGER_OIDC_ISSUER", "Give the provider's https:// address, exactly as it names itself.")
    if not (find_spec("authlib") and find_spec("requests")):
        refuse("RAMPLEDGER_OIDC_ISSUER", "Single sign-on is an extra: pip install 'rampledger[sso]'.")
    for name in ("RAMPLEDGER_OIDC_CLIENT_ID", "RAMPLEDGER_OIDC_CLIENT_SECRET"):
        if not text(name):
            refuse(name, "Give the one that the provider issued.", secret=True)
    pairs = (pair.rpartition("=") for pair in text("RAMPLEDGER_OIDC_GROUPS").split(";") if pair.strip())
    roles = {group.strip(): role.strip().title() for group, _, role in pairs}
    if not roles or "" in roles or not set(roles.values()) <= set(ROLES):
        refuse("RAMPLEDGER_OIDC_GROUPS", f"Write it like finance=Analyst;audit=Viewer, with {', '.join(ROLES)}.")
    scopes = dict.fromkeys(["openid", *text("RAMPLEDGER_OIDC_SCOPES", Provider.scopes).split()])
    client = text("RAMPLEDGER_OIDC_CLIENT_ID"), text("RAMPLEDGER_OIDC_CLIENT_SECRET")
    return Provider(
        issuer, *client, roles, text("RAMPLEDGER_OIDC_GROUPS_CLAIM", Provider.groups_claim), " ".join(scopes)
    )


def _is_secure(address: str) -> bool:
    try:
        parts = urlsplit(address)
    except ValueError:
        return False
    return bool(parts.hostname) and (
        parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOOPBACK)
    )


def passwords(has_provider: bool) -> bool:
    allowed = not text("RAMPLEDGER_PASSWORDS") or switch("RAMPLEDGER_PASSWORDS")
    if not (allowed or has_provider):
        refuse("RAMPLEDGER_PASSWORDS", "Nobody could sign in. Set up single sign-on first, or set it to 1.")
    return allowed
