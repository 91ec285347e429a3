"""These fields keep numbers exact in the database. On SQLite, Django's DecimalField is a float, and so is its SUM."""

from decimal import Decimal, InvalidOperation
from typing import Any

from django.core.exceptions import FieldError, ValidationError
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper


class ScaledField(models.Field):
    """This field gives and takes `Decimal`, and stores it times 10 to the `places` as a 64-bit integer."""

    empty_strings_allowed = False

    def __init__(self, *args: Any, places: int = 4, **kwargs: Any) -> None:
        self.places = places
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, {**kwargs, "places": self.places}

    def get_internal_type(self) -> str:
        return "BigIntegerField"

    def from_db_value(self, value: Any, expression: Any, connection: BaseDatabaseWrapper) -> Decimal | None:
        return None if value is None else Decimal(f"{int(value)}E-{self.places}")

    def to_python(self, value: object) -> Decimal | None:
        if value is None:
            return None
        try:
            number = Decimal(str(value))
        except InvalidOperation:
            number = Decimal("NaN")
        if not number.is_finite():
            raise ValidationError(f"{value!r} is not a number. Write it like 1234.50.")
        return number

    def get_prep_value(self, value: object) -> object:
        number = self.to_python(value)
        if number is None:
            return None
        numerator, denominator = number.as_integer_ratio()
        scaled, rest = divmod(numerator * 10**self.places, denominator)
        if rest:
            raise ValidationError(f"{value} has more than {self.places} decimals. Round it.")
        return scaled


class WideScaledField(ScaledField):
    """This field is for values that outgrow 64 bits once scaled.

    SQLite keeps them as text, so SQL cannot compare them.
    """

    def get_internal_type(self) -> str:
        return "WideScaledField"

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        return "text" if connection.vendor == "sqlite" else "numeric(50, 0)"

    def get_db_prep_value(self, value: object, connection: BaseDatabaseWrapper, prepared: bool = False) -> object:
        scaled = super().get_db_prep_value(value, connection, prepared)
        return str(scaled) if scaled is not None and connection.vendor == "sqlite" else scaled

    def get_lookup(self, lookup_name: str) -> Any:
        # The sign is safe to compare as text, which is all that `gte=0` in a constraint needs.
        if lookup_name in ("gt", "lt", "lte", "range"):
            raise FieldError(f"{self.name} cannot be compared in SQL. Compare it in Python.")
        return super().get_lookup(lookup_name)
