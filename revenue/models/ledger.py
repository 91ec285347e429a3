from datetime import datetime

from django.db import models
from django.utils import timezone

from revenue.choices import PeriodStatus, Treatment
from revenue.fields import ScaledField
from revenue.models.contract import Contract, Line


class Period(models.Model):
    """A period is a month that is closing or closed.

    Open months have no row. The database keeps a closed one as it is, until a Controller reopens or adjusts it.
    """

    month = models.CharField(max_length=7, primary_key=True)
    status = models.CharField(max_length=7, choices=PeriodStatus, default=PeriodStatus.CLOSING)
    accounts = models.JSONField(help_text="The account codes at the close, so that its journal never changes.")
    totals = models.JSONField(default=dict, help_text="For each currency, the sums of its postings at the close.")
    closed_by = models.CharField(max_length=150)
    closed_at = models.DateTimeField(null=True)
    invoiced = models.BooleanField(default=False, help_text="The book had invoices, so its balances mean something.")
    balance_entries = models.BooleanField(default=False, help_text="Its journal moves assets and non-current parts.")
    by_account = models.JSONField(null=True, help_text="The sums of its postings for each line's own revenue account.")
    balances = models.JSONField(null=True, help_text="For each currency, the sums of its balances at the close.")
    movements = models.JSONField(null=True, help_text="For each currency, how liabilities and assets moved.")
    opening_entry = models.JSONField(null=True, help_text="Its legs. Empty for a close that an earlier release made.")
    moves_accounts = models.BooleanField(default=False, help_text="Its journal moves balances to changed codes.")
    functional = models.JSONField(default=dict, help_text="Each entity's functional currency, and the book's own.")
    rates = models.JSONField(default=dict, help_text="Those that it was closed with.")
    remeasure_assets = models.BooleanField(default=True)
    by_ledger = models.JSONField(null=True, help_text="Its sums for each entity and currency, if it has `functional`.")
    has_dimensions = models.BooleanField(default=False)
    review_threshold = ScaledField(null=True, help_text="Empty for a close that kept no review.")
    begun_at = models.DateTimeField(null=True, help_text="Empty for a close that an earlier release made.")
    revision = models.IntegerField(default=0, help_text="How often it has been reopened or adjusted.")
    default_recognition = models.CharField(
        max_length=9, default="", help_text="The policy's at the close. Empty for one that an earlier release made."
    )

    class Meta:
        default_permissions = ()
        permissions = [("close_period", "Can close a month")]
        verbose_name_plural = "close and journal"

    def __str__(self) -> str:
        return self.month

    @property
    def took_effect_at(self) -> datetime:
        """Return the moment after which changes belong to the next month, however long the close then takes."""
        return self.begun_at or self.closed_at or timezone.now()


class TieOut(models.Model):
    """A tie-out sets one ledger's balances beside ours, as at the start of a month. That month's close fixes it."""

    period = models.CharField(max_length=7, help_text="The month that was open.")
    entity = models.CharField(max_length=40, blank=True)
    currency = models.CharField(max_length=3)
    ledger = models.JSONField(help_text="For each account's setting, the ledger's balance, scaled.")
    ours = models.JSONField()
    known = models.JSONField(help_text="For each known reason for a difference in contract liability, its amount.")
    posted = models.BooleanField(default=False)
    difference_account = models.CharField(max_length=255, blank=True)
    difference = ScaledField(default=0, help_text="What is debited to contract liability against that account.")
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=150)
    out_of_date = models.BooleanField(default=False, help_text="Our figures had changed by the time its month closed.")
    names = models.JSONField(
        default=dict,
        help_text="For each account's setting: its code, the ledger's name, and whether that is confirmed.",
    )

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Tie-out of {self.currency} in {self.period}"


class Posting(models.Model):
    """A posting is the revenue booked for one line in one month. The database refuses to change or delete it.

    Reopening or adjusting a month adds a posting that takes the old one back, and then the right one. So a line's
    revenue in a month is the sum of its postings.
    """

    line = models.ForeignKey(Line, models.PROTECT, related_name="postings", db_index=False)
    period = models.CharField(max_length=7)
    contractual = ScaledField()
    adjustment = ScaledField()
    catch_up = ScaledField(help_text="The part of its net revenue that belongs to earlier months.")
    revision = models.IntegerField(default=0, db_default=0, help_text="That of the month. It is 0 at the first close.")
    takes_back = models.BooleanField(default=False, db_default=False, help_text="It reverses an earlier posting.")

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(
                fields=["line", "period", "revision", "takes_back"], name="posting_once_per_line_and_month"
            )
        ]
        indexes = [models.Index(fields=["period"], name="posting_period")]

    def __str__(self) -> str:
        return f"Posting of line {self.line_id} in {self.period}"


class FormerLine(models.Model):
    """This is how a line was described through a closed month, if it has changed since.

    It keeps the month's journal and reports as they were.
    """

    line = models.ForeignKey(Line, models.PROTECT, related_name="+", db_index=False)
    through = models.CharField(max_length=7)
    customer = models.CharField(max_length=255, blank=True)
    product = models.CharField(max_length=255, blank=True)
    start_date = models.DateField()
    end_date = models.DateField(null=True)
    revenue_account = models.CharField(max_length=255, blank=True)
    department = models.CharField(max_length=255, blank=True, default="")
    line_class = models.CharField(max_length=255, blank=True, default="")
    location = models.CharField(max_length=255, blank=True, default="")
    recognition = models.CharField(max_length=9, blank=True, default="")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["line", "through"], name="former_line_once_per_month")]

    def __str__(self) -> str:
        return f"Line {self.line_id} through {self.through}"


class FormerOutline(models.Model):
    """These are the dates by which the bridge explains a contract through a closed month, if they have moved since."""

    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    through = models.CharField(max_length=7)
    outline = models.TextField(help_text="The dates, as JSON.")

    class Meta:
        default_permissions = ()
        constraints = [models.UniqueConstraint(fields=["contract", "through"], name="former_outline_once_per_month")]

    def __str__(self) -> str:
        return f"Outline of contract {self.contract_id} through {self.through}"


class Amendment(models.Model):
    """An amendment is a change to a contract that was already earning, with how it was treated.

    It outlives its contract.
    """

    contract = models.ForeignKey(Contract, models.DO_NOTHING, db_constraint=False, related_name="amendments")
    treatment = models.CharField(max_length=13, choices=Treatment)
    month = models.CharField(max_length=7, help_text="The first month that counts it: the open one, unless it waits.")
    posted = models.JSONField(help_text="For each line id, its posted contractual and net revenue, scaled.")
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=150)
    effective = models.DateField(null=True, help_text="The date that the change named, if any.")
    reason = models.TextField(blank=True, default="")
    decisions = models.JSONField(default=list, help_text="For each line: its treatment, its date, and why.")
    redone = models.BooleanField(default=False, help_text="It takes the place of the amendment before it.")
    waits_until = models.CharField(max_length=7, default="", help_text="The last month that part of it waits for.")
    moved = models.JSONField(null=True, help_text="For each month that first counts it, revenue after less before.")
    assumed = models.JSONField(null=True, help_text="The other reading, if it had two and nobody was asked.")
    undoes = models.BigIntegerField(null=True, help_text="The id of the amendment that this one takes back.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.get_treatment_display()} amendment in {self.month}"

    @property
    def posted_net(self) -> int:
        return sum(net for _, net in self.posted.values())
