"""The admin's classes, under the path that they were released at. Each now lives with its pages."""

from ramp.admin.close import PeriodAdmin
from ramp.admin.contracts import ContractAdmin
from ramp.admin.history import EventAdmin
from ramp.admin.holds import HoldAdmin
from ramp.admin.jobs import JobAdmin
from ramp.admin.policy import PolicyAdmin
from ramp.admin.reports import REPORTS
from revenue.roles import READ

__all__ = ["READ", "REPORTS", "ContractAdmin", "EventAdmin", "HoldAdmin", "JobAdmin", "PeriodAdmin", "PolicyAdmin"]
