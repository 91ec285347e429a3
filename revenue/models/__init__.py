from revenue.models.contract import Contract, Line
from revenue.models.history import Event
from revenue.models.hold import Hold
from revenue.models.job import Chunk, Job, Refusal
from revenue.models.ledger import Amendment, Period, Posting, WaterfallBlock
from revenue.models.policy import Policy

__all__ = [
    "Amendment",
    "Chunk",
    "Contract",
    "Event",
    "Hold",
    "Job",
    "Line",
    "Period",
    "Policy",
    "Posting",
    "Refusal",
    "WaterfallBlock",
]
