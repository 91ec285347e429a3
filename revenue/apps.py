from django.apps import AppConfig
from django.db.models.signals import post_migrate


class RevenueConfig(AppConfig):
    name = "revenue"

    def ready(self) -> None:
        from revenue.roles import create_roles

        post_migrate.connect(create_roles, sender=self)
