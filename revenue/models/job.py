from datetime import timedelta

from django.conf import settings
from django.db import models
from django.utils import timezone

from revenue.choices import Door, JobKind, JobStatus


class Job(models.Model):
    """A job is long work, made of chunks of whole contracts that are each safe to run twice."""

    kind = models.CharField(max_length=10, choices=JobKind)
    title = models.CharField(max_length=255)
    options = models.JSONField(default=dict)
    status = models.CharField(max_length=7, choices=JobStatus, default=JobStatus.RUNNING)
    chunk_count = models.IntegerField(null=True, help_text="Empty until every chunk is stored.")
    reading = models.JSONField(default=dict, help_text="How a file was read: its columns, and what was assumed.")
    result = models.JSONField(default=dict)
    error = models.TextField(blank=True)
    actor = models.CharField(max_length=150)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    door = models.CharField(max_length=7, choices=Door)
    created_at = models.DateTimeField(default=timezone.now)
    active_at = models.DateTimeField(default=timezone.now, help_text="Its last sign of life.")

    class Meta:
        default_permissions = ()
        verbose_name_plural = "imports and jobs"

    def __str__(self) -> str:
        return f"{self.get_kind_display()}: {self.title}"

    @property
    def interrupted(self) -> bool:
        silence = timezone.now() - self.active_at
        return self.status == JobStatus.RUNNING and silence > timedelta(seconds=settings.RAMPLEDGER_JOB_PATIENCE)

    @property
    def state(self) -> str:
        """Return the status as people see it.

        A job whose process died has failed, though nothing was left to say so.
        """
        return JobStatus.FAILED.value if self.interrupted else self.status

    @property
    def asks(self) -> bool:
        """Return whether the job is a preview that waits for someone to say how its file is read."""
        return self.kind == JobKind.PREVIEW and self.status == JobStatus.FAILED and bool(self.reading.get("option"))

    @property
    def failure(self) -> str:
        return "The job was interrupted. No contract is half stored: run it again." if self.interrupted else self.error


class Chunk(models.Model):
    """A chunk is part of a job. It is marked done in the transaction that does its work."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="chunks", db_index=False)
    position = models.IntegerField()
    done = models.BooleanField(default=False)
    result = models.JSONField(default=dict)
    payload = models.BinaryField()

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["job", "position"], name="chunk_position_unique")]

    def __str__(self) -> str:
        return f"Chunk {self.position} of job {self.job_id}"


class Refusal(models.Model):
    """This is a contract that an import left out, with its rows as written and what is wrong with them."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="refusals")
    contract_number = models.TextField()
    problems = models.JSONField()
    rows = models.JSONField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.contract_number


class SavedMapping(models.Model):
    """These are the columns that someone chose for a file.

    They are offered again for the next file with the same headers.
    """

    headers = models.CharField(max_length=64, primary_key=True, help_text="A digest of the headers.")
    mapping = models.JSONField()
    options = models.JSONField(default=dict, help_text="The other choices that hold for every such file.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.headers
