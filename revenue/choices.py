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
    ADMIN = "admin"
    API = "api", "API"
    COMMAND = "command"
    CODE = "code"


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


class PeriodStatus(TextChoices):
    CLOSING = "closing"
    CLOSED = "closed"


class JobKind(TextChoices):
    IMPORT = "import"
    PREVIEW = "preview", "Import preview"
    REALLOCATE = "reallocate", "Re-allocation"
    POLICY_TRIAL = "trial", "Policy preview"
    CLOSE = "close"


class JobStatus(TextChoices):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
