"""This middleware turns what a page cannot do into a message instead of a server error."""

import logging
from urllib.parse import urlencode

from django.contrib import messages
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest, HttpResponseForbidden
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from ramp.engine.sales.validation import InvalidInput
from ramp.services.errors import Refused
from ramp.store.db.faults import DISK_IS_FULL, is_disk_full
from ramp.templatetags.rampledger import for_page

logger = logging.getLogger(__name__)


class RefusalMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if request.path.startswith("/admin/") and "%00" in request.get_full_path():
            return HttpResponseBadRequest(
                "The address has a NUL character in it. Remove it.", content_type="text/plain"
            )
        if request.path.startswith("/admin/") and request.content_type == "multipart/form-data":
            try:
                request.FILES  # noqa: B018  (reading it is what puts a large upload on the disk)
            except OSError as error:
                if not is_disk_full(error):
                    raise
                return _disk_is_full()
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if is_disk_full(error):
            return _keeping_what_was_typed(request, _disk_is_full())
        if isinstance(error, OperationalError | InterfaceError):
            logger.error("The database cannot be used: %s", error)
            return HttpResponse(render_to_string("503.html"), status=503, headers={"Retry-After": "5"})
        if not isinstance(error, Refused | InvalidInput):
            return None
        text = " ".join(p.message for p in error.problems) if isinstance(error, InvalidInput) else str(error)
        messages.error(request, for_page(text))
        return _keeping_what_was_typed(request, redirect(_came_from(request) or "admin:index"))

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        """Lead a person whose sign-in has expired back to the page of the form that they sent."""
        login = reverse("admin:login")
        is_a_form = request.method == "POST" and request.path.startswith("/admin/") and request.path != login
        if is_a_form and response.get("Location", "").startswith(f"{login}?") and _came_from(request):
            response["Location"] = f"{login}?{urlencode({'next': _came_from(request)})}"
            return _keeping_what_was_typed(request, response)
        return response


def _disk_is_full() -> HttpResponse:
    logger.error(DISK_IS_FULL)
    return HttpResponse(render_to_string("rampledger/disk_full.html"), status=503)


def out_of_date_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Answer a form whose CSRF token is no longer good, which is what signing in again elsewhere does to it."""
    context = {"back": _came_from(request) or reverse("admin:index")}
    response = HttpResponseForbidden(render_to_string("rampledger/form_expired.html", context))
    return _keeping_what_was_typed(request, response)


def _came_from(request: HttpRequest) -> str:
    """Return the address of the page that sent the request, if it is one of ours."""
    back = request.headers.get("Referer", "")
    return back if url_has_allowed_host_and_scheme(back, {request.get_host()}) else ""


def _keeping_what_was_typed(request: HttpRequest, response: HttpResponse) -> HttpResponse:
    """Tell workbench.js that the form was not saved, so that it fills the form in again when the page next opens."""
    if request.method == "POST":
        response.set_cookie("form_not_saved", "1", max_age=3600, samesite="Strict", secure=request.is_secure())
    return response
