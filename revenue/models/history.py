from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone

from revenue.choices import Action, Door
from revenue.models.contract import Contract


class Event(models.Model):
    """This is one entry of the history: who changed what, when and through which entry point. It is append-only.

    `changes` holds values as the engine does, numbers as scaled integers. `ramp.reports.contracts.history` reads it.
    """

    contract = models.ForeignKey(Contract, models.DO_NOTHING, null=True, db_constraint=False, related_name="events")
    contract_number = models.CharField(max_length=255, blank=True)
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=150)
    door = models.CharField("through", max_length=7, choices=Door)
    action = models.CharField(max_length=14, choices=Action)
    note = models.TextField(blank=True)
    changes = models.JSONField(default=dict, encoder=DjangoJSONEncoder)
    policy = models.JSONField(help_text="The allocation policy in force.")
    import_id = models.BigIntegerField(null=True, help_text="The id of the import that made it, if one did.")

    class Meta:
        default_permissions = ()
        verbose_name = "history entry"
        verbose_name_plural = "history entries"

    def __str__(self) -> str:
        return f"{self.get_action_display()} {self.contract_number}".strip()
