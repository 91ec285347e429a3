"""Every error has one shape: {"error": {"code", "message", "fields": [{"path", "message"}]}}."""

import logging
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core import exceptions as django
from django.db import InterfaceError, OperationalError
from django.http import Http404
from rest_framework import exceptions
from rest_framework.response import Response

from ramp.engine.contracts.protection import PostedRevenue
from ramp.engine.sales.validation import InvalidInput
from ramp.files.options import show_size
from ramp.services.errors import Refused
from ramp.store.db.faults import DISK_IS_FULL, is_disk_full

logger = logging.getLogger(__name__)

_REFUSAL_STATUS = {"stale": 412, "not_found": 404}


def error(status: int, code: str, message: str, fields: Any = (), headers: dict[str, str] | None = None) -> Response:
    listed = [{"path": path, "message": text} for path, text in fields]
    return Response({"error": {"code": code, "message": message, "fields": listed}}, status, headers=headers)


def handle(problem: Exception, context: dict[str, object]) -> Response:
    if isinstance(problem, PostedRevenue):
        return error(409, "has_postings", " ".join(p.message for p in problem.problems))
    if isinstance(problem, InvalidInput):
        nested = getattr(context["view"], "nests_lines", False)
        name = "lines" if nested is True else nested
        paths = (f"{name}[{p.line}].{p.field}" if nested and p.line is not None else p.field for p in problem.problems)
        return _invalid(list(zip(paths, (p.message for p in problem.problems), strict=True)))
    if isinstance(problem, exceptions.ValidationError):
        return _invalid(list(_flatten(problem.detail, "")))
    if isinstance(problem, Refused):
        return error(_REFUSAL_STATUS.get(problem.code, 409), problem.code, str(problem))
    if isinstance(problem, Http404):
        return error(404, "not_found", "There is no such record. Check the id.")
    if isinstance(problem, django.PermissionDenied):
        return error(403, "permission_denied", str(problem))
    if isinstance(problem, django.RequestDataTooBig):
        limit = show_size(settings.DATA_UPLOAD_MAX_MEMORY_SIZE)
        return error(413, "too_large", f"The body is past the limit of {limit}. Upload a file to imports/ instead.")
    if isinstance(problem, django.SuspiciousOperation):
        return error(400, "invalid", "The request has too many parts, or a part that cannot be read.")
    if isinstance(problem, exceptions.APIException):
        headers = {"WWW-Authenticate": "Token"} if problem.status_code == 401 else {}
        if wait := getattr(problem, "wait", None):
            headers["Retry-After"] = str(wait)
        return error(problem.status_code, problem.default_code, str(problem.detail), headers=headers)
    if is_disk_full(problem):
        logger.error(DISK_IS_FULL)
        return error(503, "disk_full", DISK_IS_FULL)
    if isinstance(problem, OperationalError | InterfaceError):
        logger.error("The database cannot be used: %s", problem)
        return error(503, "unavailable", "The database is not answering. Try again.", headers={"Retry-After": "5"})
    logger.exception("A request failed", exc_info=problem)
    return error(500, "server_error", "Something went wrong. The server's log has the details.")


def _invalid(fields: list[tuple[str, str]]) -> Response:
    path, message = fields[0]
    more = f" There are {len(fields)} problems in all." if len(fields) > 1 else ""
    return error(400, "invalid", f"{path}: {message}{more}".removeprefix(": "), fields[:1000])


def _flatten(detail: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            step = f"[{key}]" if isinstance(key, int) else "" if key == "non_field_errors" else f".{key}"
            yield from _flatten(value, (path + step).removeprefix("."))
    elif isinstance(detail, list):
        for index, item in enumerate(detail):
            yield from _flatten(item, path if isinstance(item, str) else f"{path}[{index}]")
    else:
        yield path, str(detail)
