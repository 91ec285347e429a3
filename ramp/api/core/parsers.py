"""This module parses request bodies, and reads numbers as the decimals that were written."""

import json
from decimal import Decimal
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

from ramp.engine.core.parsers import quoted

MAX_DEPTH = 10


class ExactJSONParser(JSONParser):
    def parse(self, stream: IO[Any], media_type: str | None = None, parser_context: Any = None) -> Any:
        body = stream.read()
        too_deep = ParseError(f"The JSON is nested more than the limit of {MAX_DEPTH} levels deep.")
        try:
            data = json.loads(
                body, parse_float=Decimal, parse_int=Decimal, parse_constant=Decimal, object_pairs_hook=_object
            )
        except RecursionError:
            raise too_deep from None
        except ArithmeticError:
            raise ParseError("The JSON has a number with an exponent out of range.") from None
        except ValueError as error:
            raise ParseError(f"The body is not valid JSON: {error}.") from None
        level = [data]
        for _ in range(MAX_DEPTH):
            level = [c for p in level if isinstance(p, dict | list) for c in (p.values() if isinstance(p, dict) else p)]
        if any(isinstance(value, dict | list) for value in level):
            raise too_deep
        return data


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, value in pairs:
        if key in values:
            raise ParseError(f"{quoted(key)} appears twice in one JSON object. Give it once.")
        values[key] = value
    return values
