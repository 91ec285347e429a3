from revenue.models.balances import Balance, Opening, Restatement
from revenue.models.contract import Contract, Line
from revenue.models.deliveries import Delivery
from revenue.models.history import Event
from revenue.models.hold import Hold
from revenue.models.invoices import Invoice
from revenue.models.job import Chunk, Job, Refusal, SavedMapping
from revenue.models.ledger import Amendment, BridgeBlock, FormerLine, Period, Posting, TieOut, WaterfallBlock
from revenue.models.orders import Order
from revenue.models.policy import Policy

__all__ = [
    "Amendment",
    "Balance",
    "BridgeBlock",
    "Chunk",
    "Contract",
    "Delivery",
    "Event",
    "FormerLine",
    "Hold",
    "Invoice",
    "Job",
    "Line",
    "Opening",
    "Order",
    "Period",
    "Policy",
    "Posting",
    "Refusal",
    "Restatement",
    "SavedMapping",
    "TieOut",
    "WaterfallBlock",
]
