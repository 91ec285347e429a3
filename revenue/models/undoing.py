"""These models keep what is needed to undo a change. Unlike the history, their rows are replaced and deleted."""

from django.db import models

from revenue.models.contract import Contract
from revenue.models.job import Job


class BeforeImage(models.Model):
    """This is a contract as it was before its latest change. The next change replaces it, and undoing deletes it."""

    contract = models.OneToOneField(Contract, models.CASCADE, primary_key=True, related_name="before_image")
    at = models.DateTimeField(help_text="When the change was made. Its history entry has the same time.")
    import_id = models.BigIntegerField(null=True, help_text="The id of the import that made the change, if one did.")
    image = models.TextField(help_text="The lines, versions and orders, as JSON.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Contract {self.contract_id} before {self.at}"


class ImportedRecords(models.Model):
    """These are the events or invoice lines that one import added to one contract, or changed."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="+", db_index=False)
    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    records = models.TextField(help_text="Each one's values before and after, as JSON.")

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["job", "contract"], name="imported_records_of_job")]
        verbose_name_plural = "imported records"

    def __str__(self) -> str:
        return f"Records of contract {self.contract_id} from job {self.job_id}"
