"""These lookups match and order text alike on both databases.

SQLite ignores the case of ASCII letters only, and PostgreSQL orders text by the server's locale.
"""

from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import CharField, F, Func, Lookup, TextField, Value
from django.db.models.functions import Replace
from django.db.models.lookups import Contains, Exact, IContains, IExact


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


@CharField.register_lookup
@TextField.register_lookup
class HasFolded(_Folded):
    lookup_name = "has_folded"
    plain, ignoring_case = Contains, IContains


class ByCodePoint(Func):
    """Use this in `order_by` for the order that Python and SQLite give."""

    template = "%(expressions)s"

    def __init__(self, name: str) -> None:
        super().__init__(F(name))

    def as_postgresql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        return self.as_sql(compiler, connection, template='%(expressions)s COLLATE "C"')
