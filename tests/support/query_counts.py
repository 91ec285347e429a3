"""These helpers show that a page's queries do not grow with what it shows."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.factories import LineValues, ramp


def long_contract(number, lines):
    return ramp(number, lines=[LineValues(line_id=f"L{n:03}", ramp_deal_ref=f"G{n // 2}") for n in range(lines)])


def queries(client, url):
    with CaptureQueriesContext(connection) as captured:
        assert client.get(url).status_code == 200
    return len(captured)
