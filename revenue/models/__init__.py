"""These are the book's models. Start at `contract`, and then `ledger` for what a close stores."""

from revenue.models.balances import Balance, Opening, Restatement
from revenue.models.cache import CachedBlock
from revenue.models.contract import Contract, Line
from revenue.models.costs import Cost, CostMonth
from revenue.models.currencies import Conversion, Entity, Rate
from revenue.models.deliveries import Delivery
from revenue.models.history import Event
from revenue.models.hold import Hold, HoldNote, HoldRule
from revenue.models.identities import Identity
from revenue.models.invoices import Invoice
from revenue.models.job import Chunk, Job, Refusal, SavedMapping
from revenue.models.ledger import (
    Amendment,
    FormerLine,
    FormerOutline,
    Period,
    Posting,
    TieOut,
)
from revenue.models.month_changes import ChangePermit, ContractChange, EntryPart, MonthChange, ReplacedRow
from revenue.models.orders import Order
from revenue.models.policy import Policy
from revenue.models.review import Acceptance, ReviewItem
from revenue.models.ssp import Ssp
from revenue.models.tokens import Program, TokenTerms
from revenue.models.undoing import BeforeImage, ImportedRecords

__all__ = [
    "Acceptance",
    "Amendment",
    "Balance",
    "BeforeImage",
    "CachedBlock",
    "ChangePermit",
    "Chunk",
    "Contract",
    "ContractChange",
    "Conversion",
    "Cost",
    "CostMonth",
    "Delivery",
    "Entity",
    "EntryPart",
    "Event",
    "FormerLine",
    "FormerOutline",
    "Hold",
    "HoldNote",
    "HoldRule",
    "Identity",
    "ImportedRecords",
    "Invoice",
    "Job",
    "Line",
    "MonthChange",
    "Opening",
    "Order",
    "Period",
    "Policy",
    "Posting",
    "Program",
    "Rate",
    "Refusal",
    "ReplacedRow",
    "Restatement",
    "ReviewItem",
    "SavedMapping",
    "Ssp",
    "TieOut",
    "TokenTerms",
]
