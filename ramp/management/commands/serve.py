import errno
import threading
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.contrib.auth.models import Group, User
from django.core.management import CommandError, call_command
from django.core.wsgi import get_wsgi_application
from django.db import connection
from waitress import create_server

from ramp.files.options import MAX_UPLOAD_BYTES
from ramp.management import arguments, base
from ramp.management.threads import ThreadPools
from ramp.services.jobs.upkeep import keep_waterfall_ready
from ramp.store.db.schema import is_current
from revenue.roles import ROLES

DEFAULT_PORT = 8000


def _needs_migrating() -> bool:
    """Return whether to migrate, which takes a second even with nothing to do.

    It also finishes an upgrade and makes roles.
    """
    return not is_current() or Group.objects.filter(name__in=ROLES).count() < len(ROLES)


class Command(base.Command):
    help = "Migrate the database, then serve the admin and the API with a production WSGI server."
    needs_database = False
    any_port_will_do = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
        parser.add_argument("--port", type=arguments.between(0, 65535), help=f"default: {DEFAULT_PORT}")

    def run(self, options: dict[str, Any]) -> None:
        server = self._listen(options["host"], options["port"])
        if _needs_migrating():
            call_command("migrate", verbosity=0)
        greeting = self.prepare()
        if connection.vendor != "sqlite":  # While SQLite has one connection open, others can read on a full disk.
            connection.close()
        addresses = getattr(server, "effective_listen", None) or [(server.effective_host, server.effective_port)]
        host, port = addresses[0]
        self.stdout.write(f"Rampledger is at http://{f'[{host}]' if ':' in host else host}:{port}/")
        self.stdout.write("\n".join([*greeting, "Stop it with Ctrl-C."]))
        self.stdout.flush()
        threading.Thread(target=keep_waterfall_ready, daemon=True).start()
        server.task_dispatcher.start()
        server.run()

    def prepare(self) -> list[str]:
        """Do whatever else is needed before serving, and return what to tell the user about it."""
        return [] if User.objects.exists() else ["There is no user yet. Make one with: rampledger createsuperuser"]

    def _listen(self, host: str, port: int | None) -> Any:
        proxy = {
            "trusted_proxy": settings.RAMPLEDGER_TRUSTED_PROXY,
            "trusted_proxy_headers": "x-forwarded-proto x-forwarded-for",
        }
        try:
            return create_server(
                get_wsgi_application(),
                host=host,
                port=DEFAULT_PORT if port is None else port,
                _dispatcher=ThreadPools(),
                max_request_body_size=MAX_UPLOAD_BYTES + 2**20,
                **(proxy if settings.RAMPLEDGER_HTTPS else {}),
            )
        except (OSError, ValueError) as error:
            if self.any_port_will_do and port is None and getattr(error, "errno", None) == errno.EADDRINUSE:
                return self._listen(host, 0)
            raise CommandError(f"Cannot listen on {host}: {error}. Choose another --host or --port.") from error
