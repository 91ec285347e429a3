"""A column is declared once, and every entry point follows the declaration."""

from datetime import date

import pytest

from ramp.admin.contracts.line_forms import FIELDS
from ramp.api.serializers.bodies import NestedLineSerializer
from ramp.api.serializers.responses import LineSerializer
from ramp.engine.amendments.treatments import feeds_a_figure
from ramp.engine.sales.line import COLUMNS, FINE_MONEY, QUANTITY, outside_name
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.validation import parse_lines
from ramp.engine.sales.versions import LineChange
from ramp.files.columns.kinds import KINDS, LINES
from ramp.reports.contracts.exports import ALLOCATION_COLUMNS
from revenue.fields import WideScaledField
from revenue.models import Line
from tests.support.factories import LineValues

MODEL_TYPES = {"text": "CharField", "id": "CharField", "choice": "CharField", "day": "DateField"}


@pytest.mark.parametrize("name", COLUMNS)
def test_the_model_holds_a_column_as_it_is_declared(name):
    storage, field = COLUMNS[name].storage, Line._meta.get_field(name)
    if storage.form == "number":
        assert (field.places, isinstance(field, WideScaledField)) == (storage.places, storage in (FINE_MONEY, QUANTITY))
    else:
        assert field.get_internal_type() == MODEL_TYPES[storage.form]
    values = [value for value, _ in Line.choices_of(name)]
    assert (bool(values), list(map(storage.parse, values))) == (storage.form == "choice", values)


def test_every_door_has_every_column():
    for door in (
        (*FIELDS, "listed_ssp"),  # Nobody types that one.
        KINDS[LINES].aliases,
        ALLOCATION_COLUMNS,
        LineSerializer().fields,
        NestedLineSerializer().fields,
    ):
        assert set(map(outside_name, COLUMNS)) <= set(map(outside_name, door))


@pytest.mark.parametrize(
    ("rules", "values", "feeds"),
    [
        (Rules(ssp_fallback="sell_price"), {"ext_ssp_price": 1000}, False),
        (Rules(ssp_fallback="sell_price"), {"ext_ssp_price": 1001}, True),
        (Rules(ssp_fallback="list_price"), {"ext_ssp_price": 1200}, False),
        (Rules(ssp_fallback="list_price"), {"ext_list_price": 1300}, True),
        (Rules(ssp_fallback="sell_price"), {"cv_eligible_flag": "Y"}, False),
        (Rules(ramp_allocation_enabled=False), {"ramp_deal_ref": "B"}, False),
        (Rules(), {"ramp_deal_ref": "B"}, True),
        (Rules(), {"ext_ssp_price": 1000}, True),
        (Rules(), {"avg_pricing_method": "volume", "recognition": "daily", "product": "Seats"}, False),
        (Rules(), {"end_date": date(2021, 12, 30)}, True),
    ],
)
def test_writing_out_a_default_feeds_no_figure(rules, values, feeds):
    old, new = (parse_lines([LineValues(ext_list_price=1200) | given], "USD")[0] for given in ({}, values))
    assert feeds_a_figure(LineChange(old.line_id, old, new), rules) == feeds
