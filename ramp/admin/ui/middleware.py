"""This middleware turns what a page cannot do into a message instead of a server error."""

import logging

from django.contrib import messages
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from ramp.engine.sales.validation import InvalidInput
from ramp.services.errors import Refused
from ramp.templatetags.rampledger import for_page

logger = logging.getLogger(__name__)


class RefusalMiddleware(MiddlewareMixin):
    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if request.path.startswith("/admin/") and "%00" in request.get_full_path():
            return HttpResponseBadRequest(
                "The address has a NUL character in it. Remove it.", content_type="text/plain"
            )
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, OperationalError | InterfaceError):
            logger.error("The database cannot be used: %s", error)
            return HttpResponse(render_to_string("503.html"), status=503, headers={"Retry-After": "5"})
        if not isinstance(error, Refused | InvalidInput):
            return None
        text = " ".join(p.message for p in error.problems) if isinstance(error, InvalidInput) else str(error)
        messages.error(request, for_page(text))
        back = request.headers.get("Referer", "")
        return redirect(back if url_has_allowed_host_and_scheme(back, {request.get_host()}) else "admin:index")
