from django.db.models import TextChoices


class ContractStatus(TextChoices):
    ALLOCATED = "allocated"
    ON_HOLD = "on_hold", "On hold"
    RELEASED = "released"


class Method(TextChoices):
    VOLUME = "volume"
    TERM = "term"


class Flag(TextChoices):
    YES = "Y", "Y"
    NO = "N", "N"


class ChargeType(TextChoices):
    RECURRING = "recurring"
    ONE_TIME = "one_time", "One-time"
    USAGE = "usage"
    FEE = "fee"
    DISCOUNT = "discount"
    VARIABLE = "variable"


class Pool(TextChoices):
    RAMP_LINES = "ramp_lines", "Ramp lines apart"
    WHOLE_CONTRACT = "whole_contract", "Whole contract"


class Fallback(TextChoices):
    NONE = "none"
    LIST_PRICE = "list_price", "List price"
    SELL_PRICE = "sell_price", "Sell price"


class Treatment(TextChoices):
    RETROSPECTIVE = "retrospective"
    PROSPECTIVE = "prospective"
    CORRECTION = "correction"
    AUTOMATIC = "automatic"


class ApplyTo(TextChoices):
    UNPOSTED = "unposted", "Contracts with no postings"
    ALL = "all", "All contracts, as a correction"


class Recognition(TextChoices):
    DAILY = "daily", "By days"
    MONTHLY = "monthly", "In equal months"
    IMMEDIATE = "immediate", "At once"
    EVENTS = "events", "As delivered"
    BILLING = "billing", "As billed"
    EVERGREEN = "evergreen", "Month to month"


class TermUnit(TextChoices):
    DAYS = "days"
    MONTHS = "months"


class RateKind(TextChoices):
    DAILY = "daily"
    AVERAGE = "average"
    CLOSING = "closing"


class PartMonths(TextChoices):
    DAYS = "days", "By its days"
    SHARE = "share", "As a share of the month"


class OutOfRange(TextChoices):
    NEARER_BOUND = "bound", "The nearer bound"
    MIDPOINT = "midpoint", "The row's own SSP"


class Rounding(TextChoices):
    ZUORA = "zuora", "As Zuora does"
    BY_DAYS = "by_days", "By days"


class DateOrder(TextChoices):
    MDY = "mdy", "Month first"
    DMY = "dmy", "Day first"


class HoldCode(TextChoices):
    METHOD_MISMATCH = "METHOD_MISMATCH", "Methods differ"
    ELIGIBILITY_MISMATCH = "ELIGIBILITY_MISMATCH", "Eligibility differs"
    SSP_MISSING = "SSP_MISSING", "SSP missing"
    SSP_TOTAL_ZERO = "SSP_TOTAL_ZERO", "SSP total is zero"
    QUANTITY_INVALID = "QUANTITY_INVALID", "Quantity invalid"
    OPEN_ENDED = "OPEN_ENDED", "No end date"
    UNSUPPORTED_CHARGE = "UNSUPPORTED_CHARGE", "Usage in a ramp"
    NOTHING_TO_SPREAD_OVER = "NOTHING_TO_SPREAD_OVER", "Discounts only"
    NOT_PROSPECTIVE = "NOT_PROSPECTIVE", "Cannot be prospective"
    RATE_MISMATCH = "RATE_MISMATCH", "Rates differ"
    MANUAL = "MANUAL", "Manual hold"
    RULE = "RULE", "Hold rule"


class WarningCode(TextChoices):
    SEGMENT_GAP = "SEGMENT_GAP", "Gap between segments"
    SEGMENT_OVERLAP = "SEGMENT_OVERLAP", "Segments overlap"
    END_DATE_MISSING = "END_DATE_MISSING", "End date missing"
    POSSIBLE_RAMP = "POSSIBLE_RAMP", "Possible ramp"
    POSSIBLE_CANCELLATION = "POSSIBLE_CANCELLATION", "Possible cancellation"
    NEGATIVE_REVENUE = "NEGATIVE_REVENUE", "Negative revenue"
    POOLS_DIFFER = "POOLS_DIFFER", "Pools differ"
    EARNED_EARLY = "EARNED_EARLY", "Earned early"
    OVERBILLED = "OVERBILLED", "Overbilled"
    NOT_IN_SSP_LIST = "NOT_IN_SSP_LIST", "Not in the SSP list"
    EVERGREEN_OVERLAP = "EVERGREEN_OVERLAP", "Month to month overlaps"
    FREE_OR_METERED = "FREE_OR_METERED", "Free or metered"


HOLD_CAUSES = [*HoldCode.choices, *WarningCode.choices]
"""The policy can make any warning a hold."""


class HoldStatus(TextChoices):
    OPEN = "open"
    CLEARED = "cleared"
    RELEASED = "released"


class ReleaseReason(TextChoices):
    ROUNDING_ACCEPTED = "rounding_accepted", "Rounding accepted"
    ACCEPTED_AS_SOLD = "accepted_as_sold", "Accepted as sold"
    REVIEWED = "reviewed"
    OTHER = "other"


class Door(TextChoices):
    ADMIN = "admin", "Workbench"
    API = "api", "API"
    COMMAND = "command"
    CODE = "code"


class Scope(TextChoices):
    FULL = "full", "All that the role allows"
    WRITE = "write", "Write, but not release holds, accept items or close"
    READ = "read", "Read only"


class Action(TextChoices):
    CREATED = "created"
    CHANGED = "changed"
    AMENDED = "amended"
    REALLOCATED = "reallocated", "Allocated again"
    HELD = "held", "Hold applied"
    RELEASED = "released", "Hold released"
    DELETED = "deleted"
    POLICY_CHANGED = "policy_changed", "Policy changed"
    CLOSED = "closed", "Months closed"
    DELIVERED = "delivered", "Events recorded"
    INVOICED = "invoiced", "Invoices recorded"
    WENT_LIVE = "went_live", "Went live"
    JOINED = "joined", "Joined to another"
    RESTATED = "restated", "Opening restated"
    TIED_OUT = "tied_out", "Tied out"
    RATES = "rates", "Rates recorded"
    ENTITY = "entity", "Entity saved"
    ACCEPTED = "accepted", "Item accepted"
    SSP = "ssp", "SSP list changed"
    UNDONE = "undone", "Change undone"
    EVENTS_DELETED = "events_deleted", "Events deleted"
    INVOICES_DELETED = "bills_deleted", "Invoices deleted"
    REOPENED = "reopened", "Month reopened"
    ADJUSTED = "adjusted", "Months adjusted"
    ASSIGNED = "assigned", "Hold assigned"
    NOTED = "noted", "Note on a hold"
    HOLD_RULE = "hold_rule", "Hold rules changed"
    ACCOUNT = "account", "Account made for a program"
    COSTS = "costs", "Costs recorded"
    COSTS_DELETED = "costs_deleted", "Costs deleted"


class PeriodStatus(TextChoices):
    CLOSING = "closing"
    CLOSED = "closed"


class MonthChangeKind(TextChoices):
    REOPENED = "reopened"
    ADJUSTED = "adjusted"


class JobKind(TextChoices):
    IMPORT = "import"
    PREVIEW = "preview", "Import preview"
    REALLOCATE = "reallocate", "Re-allocation"
    POLICY_TRIAL = "trial", "Policy preview"
    CLOSE = "close"
    DOWNLOAD = "download"
    RECONCILE = "reconcile", "Reconciliation"
    SSP = "ssp", "Applying the SSP list"
    SSP_TRIAL = "ssp_trial", "SSP list preview"
    GO_LIVE = "go_live", "Going live"
    GO_LIVE_TRIAL = "live_trial", "Go-live preview"
    UNDO = "undo", "Undoing an import"
    UNDO_TRIAL = "undo_trial", "Preview of undoing"
    REOPEN = "reopen", "Reopening"
    REOPEN_TRIAL = "open_trial", "Preview of reopening"
    ADJUST = "adjust", "Adjusting"
    ADJUST_TRIAL = "adj_trial", "Preview of adjusting"


class JobStatus(TextChoices):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
