from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate


class RevenueConfig(AppConfig):
    name = "revenue"

    def ready(self) -> None:
        from revenue.lookups import add_casefold
        from revenue.roles import create_roles

        connection_created.connect(add_casefold)
        post_migrate.connect(create_roles, sender=self)
