"""A bad line gets the same error at every entry point, and nothing of its contract is stored."""

import pytest
from django.core.exceptions import ValidationError
from django.utils.html import escape

from revenue.models import Contract, Event, Line
from tests.support.cases import add_form, as_rows, command, store, write_csv
from tests.support.factories import LineFactory, ramp

BAD = [
    ("end_date", "2021-12-31", "2021-12-31 is before the start date, 2022-01-01."),
    ("end_date", "2072-06-01", "2072-06-01 is more than 50 years after the start date"),
    ("start_date", "2022-02-30", "'2022-02-30' is not a date."),
    ("ext_sell_price", "10.005", "'10.005' has too many decimals. Round it to 2 for USD."),
    ("ext_sell_price", "10.000001", "'10.000001' has too many decimals."),
    ("ext_sell_price", "NaN", "'NaN' is not a number."),
    ("ext_ssp_price", "Infinity", "'Infinity' is not a number."),
    ("ext_sell_price", "10000000000000", "'10000000000000' is too large. The limit is 13 digits"),
    ("ext_sell_price", "", "This is empty."),
    ("quantity", "-1", "'-1' is negative."),
    ("line_id", "A.2021", "'A.2021' is used twice in this contract."),
    ("avg_pricing_method", "weekly", "'weekly' is not known here. Use term or volume"),
    ("product", "a\x1b[2Jb", r"'a\x1b[2Jb' has a control character"),
    ("currency", "EUR", "EUR is not the contract's currency, USD."),
    ("currency", "XYZ", "'XYZ' is not a known currency."),
]


@pytest.mark.parametrize(("field", "value", "message"), BAD)
def test_the_same_error_at_each_door(api, web, tmp_path, field, value, message):
    contract = ramp(second={field: value})
    path = write_csv(tmp_path / "bad.csv", as_rows(contract))

    answer = api.post("/api/v1/contracts/", contract)
    assert answer.status_code == 400
    (error,) = answer.json()["error"]["fields"]
    assert error["path"] == f"lines[1].{field}"
    assert error["message"].startswith(message)

    for name in ("allocate", "import_lines"):
        result = command(name, path)
        assert result.code == 1
        assert f"Row 3, column {field}: {error['message']}" in result.err
    if field != "currency":  # A line has no currency of its own in the form or the model.
        assert escape(error["message"]) in web.post("/admin/revenue/contract/add/", add_form(contract)).text
    assert not (Contract.objects.exists() or Line.objects.exists() or Event.objects.exists())

    if field != "currency":
        stored = store(ramp(lines=contract["lines"][:1]))
        with pytest.raises(ValidationError) as raised:
            LineFactory(contract=stored, **contract["lines"][1])
        assert raised.value.message_dict == {field: [error["message"]]}
        assert stored.lines.count() == 1


def test_an_unknown_contract_currency(api, web):
    message = "'XYZ' is not a known currency. Use an ISO 4217 code, like USD or EUR."
    contract = ramp(currency="XYZ")
    assert api.post("/api/v1/contracts/", contract).json()["error"]["fields"] == [
        {"path": "currency", "message": message}
    ]
    assert escape(message) in web.post("/admin/revenue/contract/add/", add_form(contract)).text
    with pytest.raises(ValidationError, match="not a known currency"):
        Contract.objects.create(number="X", currency="XYZ")
    assert not Contract.objects.exists()


def test_the_largest_amounts_are_stored_exactly_and_every_page_opens(api, web):
    top = "9999999999999.99"
    line = {"ext_sell_price": top, "ext_ssp_price": f"{top}9999999999", "quantity": "0.000000000001"}
    for number in range(60):
        contract = store(ramp(f"BIG-{number}", line | {"end_date": "2021-01-01"}, line))
        assert api.post("/api/v1/holds/", {"contract": contract.pk, "comment": "Large"}).status_code == 201
    assert command("export", "allocations").rows[0]["ext_ssp_price"] == line["ext_ssp_price"]
    assert "1,199,999,999,999,998.80 USD" in web.get("/admin/").text
    assert command("verify").code == 0
