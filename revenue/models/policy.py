from calendar import month_name

from django.db import models
from django.db.models import Q

from revenue.choices import (
    DateOrder,
    Fallback,
    Method,
    OutOfRange,
    PartMonths,
    Pool,
    Recognition,
    Rounding,
    TermUnit,
    Treatment,
)
from revenue.fields import ScaledField, WideScaledField

_NAME = "The account's name in your ledger."


def _account(default: str, help_text: str) -> "models.CharField[str, str]":
    return models.CharField(max_length=255, default=default, help_text=help_text)


def _xero_category(default: str) -> "models.CharField[str, str]":
    help_text = "Your name for this tracking category. If it is empty, Xero's file leaves this dimension out."
    return models.CharField(max_length=255, blank=True, default=default, help_text=help_text)


class Policy(models.Model):
    """The installation's accounting policy: one row, changed through `ramp.services.setup.policy`."""

    ramp_allocation_enabled = models.BooleanField(
        default=True, help_text="When off, ramp references are ignored and every line is an ordinary line."
    )
    average_pricing_method = models.CharField(
        max_length=6,
        choices=Method,
        default=Method.VOLUME,
        help_text="For ramp lines that name no method. Term spreads revenue by days; Volume by days times quantity.",
    )
    rate_tolerance = WideScaledField(
        places=12,
        default=1,
        help_text="How far the rates in a ramp group may differ before the contract is held, in minor units "
        "(cents, yen). It may be fractional, or 0.",
    )
    relative_pool = models.CharField(
        max_length=14,
        choices=Pool,
        default=Pool.RAMP_LINES,
        help_text="Whether ramp lines and other eligible lines share their price in two pools, or all in one.",
    )
    ssp_fallback = models.CharField(
        max_length=10,
        choices=Fallback,
        default=Fallback.NONE,
        help_text="What stands in for a missing SSP. With a fallback, a line with no eligibility flag is eligible.",
    )
    amendment_treatment = models.CharField(
        max_length=13,
        choices=[(t.value, t.label) for t in (Treatment.AUTOMATIC, Treatment.RETROSPECTIVE, Treatment.PROSPECTIVE)],
        default=Treatment.AUTOMATIC,
        help_text="For an amendment that names no treatment or date. Automatic tells a changed deal from a mistake, "
        "line by line. Retrospective takes every change for a correction, and prospective for a changed deal.",
    )
    default_currency = models.CharField(max_length=3, default="USD", help_text="For input that names no currency.")
    second_person_release = models.BooleanField(
        default=False,
        help_text="When on, whoever last changed a contract's lines cannot release its holds or accept its items.",
    )
    contract_liability_account = models.CharField(
        max_length=255, default="2400", help_text="Debited with contractual revenue."
    )
    revenue_account = models.CharField(max_length=255, default="4000", help_text="Credited with contractual revenue.")
    adjustment_liability_account = models.CharField(
        max_length=255, default="2410", help_text="Debited with adjustment revenue, which is the carve."
    )
    adjustment_revenue_account = models.CharField(
        max_length=255, default="4010", help_text="Credited with adjustment revenue."
    )

    default_recognition = models.CharField(
        max_length=9,
        choices=[(r.value, r.label) for r in (Recognition.DAILY, Recognition.MONTHLY)],
        default=Recognition.DAILY,
        help_text="How a line with a term is earned, unless it says so itself.",
    )
    ramp_term_unit = models.CharField(
        max_length=6,
        choices=TermUnit,
        default=TermUnit.DAYS,
        help_text="What a ramp's segments are measured in. In months, a leap year earns no more than another.",
    )
    schedule_rounding = models.CharField(
        max_length=7,
        choices=Rounding,
        default=Rounding.ZUORA,
        help_text="Whether a month's carve follows its rounded contractual revenue, as Zuora's does, or its days.",
    )
    hold_on_warnings = models.TextField(
        blank=True, default="", help_text="These warnings hold a contract until someone releases it."
    )
    fiscal_year_start = models.IntegerField(
        choices=list(enumerate(month_name))[1:],
        default=1,
        help_text="For quarters and years. A year is named for the calendar year in which it ends.",
    )
    balance_entries = models.BooleanField(
        default=False,
        help_text="When on, each journal moves contract assets and non-current parts to their own accounts, "
        "and the next reverses that.",
    )
    contract_asset_account = _account("1300", "Debited with contract assets, by the balance entries.")
    non_current_liability_account = _account("2700", "Credited with liabilities beyond twelve months.")
    non_current_asset_account = _account("1700", "Debited with assets beyond twelve months.")
    contract_liability_account_name = _account("Contract liability", _NAME)
    revenue_account_name = _account("Revenue", _NAME)
    adjustment_liability_account_name = _account("Adjustment liability", _NAME)
    adjustment_revenue_account_name = _account("Adjustment revenue", _NAME)
    contract_asset_account_name = _account("Contract asset", _NAME)
    non_current_liability_account_name = _account("Non-current contract liability", _NAME)
    non_current_asset_account_name = _account("Non-current contract asset", _NAME)
    netsuite_subsidiary = models.CharField(max_length=255, blank=True, default="", help_text="If you have several.")
    xero_tax_rate = _account("Tax Exempt", "Your organisation's own name for no tax.")
    quickbooks_date_order = models.CharField(
        max_length=3, choices=DateOrder, default=DateOrder.MDY, help_text="As your company's dates are set there."
    )
    intacct_journal = _account("GJ", "The id of the journal to post to.")

    line_account_names = models.TextField(
        blank=True,
        default="",
        help_text="The names of lines' own revenue accounts, which QuickBooks needs: 4100=Services; 4200=Licences.",
    )

    part_months = models.CharField(
        max_length=5,
        choices=PartMonths,
        default=PartMonths.DAYS,
        help_text="How a line in equal months earns a part month. By its days, as in Zuora, a ramp that steps in the "
        "middle of a 31-day month earns about 2% more in that month than in the others. As a share, it earns the same.",
    )
    functional_currency = models.CharField(
        max_length=3,
        blank=True,
        default="",
        help_text="That of your ledger. Contracts of no entity are converted to it from the next close. It is fixed "
        "once a close has used it.",
    )
    reporting_currency = models.CharField(
        max_length=3, blank=True, default="", help_text="For totals across entities. Empty: the functional currency."
    )
    remeasure_assets = models.BooleanField(
        default=True, help_text="When on, each close values contract assets at its closing rate."
    )
    exchange_account = _account("7900", "Credited with exchange gains, and debited with losses.")
    exchange_account_name = _account("Exchange gains and losses", _NAME)
    review_threshold = ScaledField(
        default=100, help_text="The review leaves out items under this, in the functional currency if there is one."
    )
    review_before_close = models.BooleanField(
        default=False, help_text="When on, open items of the review stop a close."
    )
    locked_through = models.CharField(
        max_length=7,
        blank=True,
        default="",
        help_text="Months through this one, such as 2025-12, can be neither reopened nor adjusted. "
        "Only a superuser or the command line can move it back.",
    )
    ssp_out_of_range = models.CharField(
        max_length=8,
        choices=OutOfRange,
        default=OutOfRange.NEARER_BOUND,
        help_text="The SSP of a line whose price is outside its range in the SSP list. Stored lines keep theirs.",
    )
    netsuite_date_order = models.CharField(
        max_length=3, choices=DateOrder, default=DateOrder.MDY, help_text="As the person who imports has it set there."
    )
    xero_department_category = _xero_category("Department")
    xero_class_category = _xero_category("Class")
    xero_location_category = _xero_category("Location")
    cost_months = models.IntegerField(
        null=True,
        blank=True,
        help_text="How long a commission that gives no months is amortised. Empty: until the last day of service. "
        "Costs that are already recorded keep their periods.",
    )
    expense_short_costs = models.BooleanField(
        default=False, help_text="When on, a new cost whose period is twelve months or less is left as an expense."
    )
    deferred_cost_account = _account("1450", "The asset. Debited as a cost is capitalised.")
    deferred_cost_account_name = _account("Deferred commissions", _NAME)
    cost_expense_account = _account("6100", "Where payroll booked the cost. Credited as it is capitalised.")
    cost_expense_account_name = _account("Commissions", _NAME)
    cost_amortisation_account = _account("6110", "Debited as a cost is amortised or written off.")
    cost_amortisation_account_name = _account("Amortisation of commissions", _NAME)

    ssp_stamp = models.CharField(max_length=64, default="", editable=False, help_text="A digest of the SSP list.")
    has_hold_rules = models.BooleanField(default=False, editable=False, help_text="Spares other books a query.")
    warnings_pending = models.BooleanField(
        default=False, editable=False, help_text="An upgrade has changed the rules for warnings."
    )
    rates_version = models.IntegerField(default=0, editable=False)
    first_month = models.CharField(max_length=7, default="", editable=False, help_text="Set by going live.")
    reopened_through = models.CharField(
        max_length=7, default="", editable=False, help_text="The latest month that was ever reopened."
    )
    upgrade_pending = models.BooleanField(
        default=False, editable=False, help_text="Migrations have run, and what follows from them has not."
    )
    version = models.IntegerField(default=1, editable=False)
    reallocation_pending = models.BooleanField(
        default=False, editable=False, help_text="Contracts are still being allocated again after a change."
    )

    class Meta:
        default_permissions = ("change",)
        verbose_name_plural = "policy"
        constraints = [models.CheckConstraint(condition=Q(pk=1), name="policy_single_row")]

    def __str__(self) -> str:
        return "Policy"

    @classmethod
    def current(cls) -> "Policy":
        """Return the policy.

        It is read with plain SQL, as the ORM takes longer to name so many columns than to read them.
        """
        return next(iter(cls.objects.raw("SELECT * FROM revenue_policy WHERE id = 1")), None) or cls(pk=1)

    @classmethod
    def setting_names(cls) -> list[str]:
        return [field.name for field in cls._meta.concrete_fields if field.editable and not field.primary_key]

    @property
    def accounts(self) -> dict[str, str]:
        """Return the accounts' codes and names, by setting."""
        return {n: getattr(self, n) for n in self.setting_names() if n.endswith(("_account", "_account_name"))}
