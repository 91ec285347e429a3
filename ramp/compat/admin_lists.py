"""The first release offered the admin's classes in one module, `ramp.admin.lists`. Each now lives with its pages."""

from ramp.admin.contracts.model_admin import ContractAdmin
from ramp.admin.history import EventAdmin
from ramp.admin.hold_queue import HoldAdmin
from ramp.admin.jobs import JobAdmin
from ramp.admin.month_end.close import PeriodAdmin
from ramp.admin.reports.urls import REPORTS
from ramp.admin.setup.policy import PolicyAdmin
from revenue.roles import READ

__all__ = ["READ", "REPORTS", "ContractAdmin", "EventAdmin", "HoldAdmin", "JobAdmin", "PeriodAdmin", "PolicyAdmin"]
