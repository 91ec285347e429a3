"""These lookups match and order text alike on both databases.

SQLite ignores the case of ASCII letters only, and PostgreSQL orders text by the server's locale.
"""

import re
import unicodedata
from functools import cache
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import CharField, F, Func, Lookup, TextField, Value
from django.db.models.functions import Replace
from django.db.models.lookups import Contains, Exact, IContains, IExact, Regex

_PLAIN = str.maketrans("øłđħı`´‘’ʼ′", "oldhi''''''")
"""Unicode does not take these apart into a letter and an accent."""


def add_casefold(connection: BaseDatabaseWrapper, **signal: Any) -> None:
    if connection.vendor == "sqlite":
        connection.connection.create_function("casefold", 1, lambda text: text and text.casefold(), deterministic=True)


class _Folded(Lookup):
    plain: type[Lookup]
    ignoring_case: type[Lookup]

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        """Use the database's own comparison for ASCII, where it is quicker and gives the same result."""
        if self.rhs.isascii():
            return compiler.compile(self.ignoring_case(self.lhs, self.rhs))
        if connection.vendor == "sqlite":
            folded = Func(self.lhs, function="casefold", output_field=TextField())
            return compiler.compile(self.plain(folded, self.rhs.casefold()))
        # PostgreSQL knows the capital of every letter that has a single one.
        spelt_out = Replace(self.lhs, Value("ß"), Value("ss"), output_field=TextField())
        return compiler.compile(self.ignoring_case(spelt_out, self.rhs.replace("ß", "ss")))


@CharField.register_lookup
class IsFolded(_Folded):
    lookup_name = "is_folded"
    plain, ignoring_case = Exact, IExact


def without_accents(text: str) -> str:
    """Return the text in lower case, with no accents and with one kind of apostrophe."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@cache
def _ways_to_write() -> dict[str, str]:
    """Return, for each plain letter, all the Latin, Greek and Cyrillic letters that a search takes for it."""
    ways = {"'": "'`´‘’ʼ′"}
    for code in (*range(0x41, 0x250), *range(0x370, 0x500), *range(0x1E00, 0x1F00)):
        letter = chr(code)
        if letter.isalpha() and len(plain := without_accents(letter)) == 1:
            ways[plain] = ways.get(plain, "") + letter
    return ways


@CharField.register_lookup
@TextField.register_lookup
class HasFolded(_Folded):
    """This finds a word whatever its case, its accents and its kind of apostrophe."""

    lookup_name = "has_folded"
    plain = Contains
    ignoring_case: type[Lookup] = IContains

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        as_typed, parameters = super().as_sql(compiler, connection)
        word, ways = without_accents(self.rhs), _ways_to_write()
        if not word:
            return as_typed, parameters
        pattern = "".join(f"[{ways[letter]}]" if letter in ways else re.escape(letter) for letter in word)
        any_way, more = compiler.compile(Regex(self.lhs, pattern))
        if self.rhs.lower() == word:
            # A pattern is slow, and a plain word needs it only for text that has more bytes than letters.
            column, own = compiler.compile(self.lhs)
            size = f"LENGTH(CAST({column} AS BLOB))" if connection.vendor == "sqlite" else f"OCTET_LENGTH({column})"
            any_way, more = f"{size} > LENGTH({column}) AND {any_way}", [*own, *own, *more]
        return f"({as_typed} OR ({any_way}))", [*parameters, *more]


@TextField.register_lookup
class HasWord(HasFolded):
    """This does the same for text that is stored in lower case, where the database need not ignore case."""

    lookup_name = "has_word"
    ignoring_case = Contains


class ByCodePoint(Func):
    """Use this in `order_by` for the order that Python and SQLite give."""

    template = "%(expressions)s"

    def __init__(self, name: str) -> None:
        super().__init__(F(name))

    def as_postgresql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        return self.as_sql(compiler, connection, template='%(expressions)s COLLATE "C"')
