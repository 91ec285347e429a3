"""This module adds to the OpenAPI description what every operation has in common, and the examples."""

import json
from typing import Any

from drf_spectacular.contrib.knox_auth_token import KnoxTokenScheme
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiExample, OpenApiParameter

from ramp.api.serializers.error_codes import ERROR_CODES
from ramp.api.serializers.responses import ErrorSerializer

IF_MATCH = OpenApiParameter(
    "If-Match", str, OpenApiParameter.HEADER, description="The ETag last read. If it is no longer current: 412."
)
_ERRORS = {
    "400": "The request is not valid. `fields` has the path of each bad value.",
    "401": "No token, or one that is expired or revoked.",
    "403": "The user's role does not allow this.",
    "404": "There is no such record.",
    "409": "The book's state does not allow this.",
    "429": "Too many requests. See Retry-After.",
    "503": "The database is not answering. See Retry-After.",
}
_WRITE_ERRORS = {
    "412": "If-Match is stale.",
    "413": "The body is too large.",
    "415": "The body is not of the right media type.",
}


_WITH_AN_ETAG = ("Contract", "JoinedContract", "Line", "WrittenLine", "Hold", "Order", "Policy")
_ETAG = {"schema": {"type": "string"}, "description": "Send it as If-Match, and a write is refused if it is stale."}


class TokenScheme(KnoxTokenScheme):
    target_class = "ramp.api.core.access.TokenAuthentication"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "An API token. `Authorization: Token …` works too."}


class Schema(AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> Any:
        responses = super()._get_response_bodies(direction)
        error = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
        for status, description in (_ERRORS if self.method == "GET" else _ERRORS | _WRITE_ERRORS).items():
            codes = ", ".join(f"`{code}`" for code in ERROR_CODES[int(status)])
            responses[status] = {"description": f"{description} Its code is one of: {codes}.", "content": error}
        for response in responses.values():
            answer = response.get("content", {}).get("application/json", {}).get("schema", {}).get("$ref", "")
            if answer.rpartition("/")[2] in _WITH_AN_ETAG:
                response["headers"] = {"ETag": _ETAG}
        return responses


def defaults_in_words(result: dict[str, Any], **hook: Any) -> dict[str, Any]:
    """Move each request field's default into its description. Some generators take a default for a requirement."""
    for name, component in result["components"]["schemas"].items():
        for field in component.get("properties", {}).values() if name.endswith("Request") else ():
            if "default" in field:
                default = json.dumps(field.pop("default"))
                field["description"] = f"{field.get('description', '')} The default is {default}.".strip()
    return result


def example(name: str, value: dict[str, Any]) -> list[OpenApiExample]:
    return [OpenApiExample(name, value, request_only=True)]


def ramp_line(year: int, quantity: int, price: str, ssp: str) -> dict[str, object]:
    return {
        "line_id": f"C-1.{year - 2018}",
        "start_date": f"{year}-01-01",
        "end_date": f"{year}-12-31",
        "quantity": str(quantity),
        "ext_sell_price": price,
        "ext_ssp_price": ssp,
        "ramp_deal_ref": "C-1",
        "avg_pricing_method": "volume",
        "cv_eligible_flag": "Y",
    }


RAMP = {
    "number": "RC-2001",
    "customer": "Quillfern Analytics",
    "currency": "USD",
    "lines": [
        ramp_line(2019, 10, "8000.00", "8000.00"),
        ramp_line(2020, 20, "18000.00", "12600.00"),
        ramp_line(2021, 40, "40000.00", "40000.00"),
    ],
}
