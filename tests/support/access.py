"""These helpers test who may do what, in the workbench and in the API."""

from ramp.store.db.bulk import select
from revenue.models import Contract, Event, Hold, Job, Period, Policy

LISTED = {"product": "Support", "from_date": "2021-01-01", "percent_of_list": "80"}

RANK = ["anonymous", None, "Viewer", "Analyst", "Controller"]


def book_state():
    tables = (model._meta for model in (Contract, Hold, Event, Job, Period, Policy))
    return [select(f"SELECT * FROM {table.db_table} ORDER BY {table.pk.column}") for table in tables]
