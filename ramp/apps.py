from django.apps import AppConfig


class RampConfig(AppConfig):
    name = "ramp"

    def ready(self) -> None:
        from ramp.services.on_save import around_edit
        from revenue import edits

        edits.wrappers.append(around_edit)
