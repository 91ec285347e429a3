from django.apps import AppConfig, apps
from django.core import checks
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class RampConfig(AppConfig):
    name = "ramp"

    def ready(self) -> None:
        from ramp.services.installation.upgrade import after_migrate
        from ramp.services.on_save import around_edit
        from ramp.store.db.checks import check_sqlite_version
        from ramp.store.db.faults import close_failed_cursors
        from ramp.store.db.timeouts import limit_waiting
        from revenue import edits

        edits.wrappers.append(around_edit)
        connection_created.connect(limit_waiting)
        connection_created.connect(close_failed_cursors)
        checks.register(check_sqlite_version, deploy=True)
        post_migrate.connect(after_migrate, sender=apps.get_app_config("revenue"))
