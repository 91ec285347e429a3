from django.apps import AppConfig, apps
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class RampConfig(AppConfig):
    name = "ramp"

    def ready(self) -> None:
        from ramp.services.installation.upgrade import after_migrate
        from ramp.services.on_save import around_edit
        from ramp.store.db.timeouts import limit_waiting
        from revenue import edits

        edits.wrappers.append(around_edit)
        connection_created.connect(limit_waiting)
        post_migrate.connect(after_migrate, sender=apps.get_app_config("revenue"))
