"""`/health/` says whether the database answers. It needs no sign-in, host name or TLS, as a load balancer has none."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

from django.db import Error, connection
from django.http import HttpRequest, HttpResponseBase, JsonResponse

HEALTH_PATH = "/health/"
PATIENCE_SECONDS = 2


class Probe:
    """The probe asks one question at a time from its own thread, so a frozen database holds no server thread for
    long.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.asked: Future[bool] | None = None
        self.overdue = False

    def database_answers(self) -> bool:
        with self.lock:
            if self.asked is None or self.asked.done():
                self.asked, self.overdue = Future(), False
                threading.Thread(target=self._ask, args=(self.asked,), daemon=True).start()
            asked = self.asked
        if not self.overdue:
            wait([asked], PATIENCE_SECONDS)
            self.overdue = not asked.done()
        return asked.done() and asked.result()

    @staticmethod
    def _ask(answer: "Future[bool]") -> None:
        answered = False
        try:
            with suppress(Error), connection.cursor() as cursor:
                cursor.execute("SELECT 1")
                answered = True
        finally:
            connection.close()
            answer.set_result(answered)


_probe = Probe()


def health(request: HttpRequest) -> JsonResponse:
    """Answer 200, or 503 while the database cannot be reached."""
    if _probe.database_answers():
        return JsonResponse({"status": "ok"})
    return JsonResponse({"status": "unavailable"}, status=503, headers={"Retry-After": "5"})


def health_first(get_response: Callable[[HttpRequest], HttpResponseBase]) -> Callable[[HttpRequest], HttpResponseBase]:
    """Answer `/health/` before any other middleware can refuse it."""
    return lambda request: health(request) if request.path_info == HEALTH_PATH else get_response(request)
