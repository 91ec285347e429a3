"""Exchange rates in the layouts that banks publish. The figures are made up."""

import io
import zipfile

import pytest

from tests.support.cases import command, pick

pytestmark = pytest.mark.django_db
DAY = "2024-01-31"


@pytest.fixture
def rates(read):
    def imported(content, *options):
        result = read(content, *options, using="import_rates")
        assert result.code == 0, result.err
        return [" ".join(pick(row, "date from to rate kind")) for row in command("export", "rates").rows]

    return imported


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"Day,JPY/CHF,Index\n{DAY},0.0058,61\n", []),
        (f'"Terms"\n\n"date","FXJPYCHF"\n"{DAY}","0.0058"\n', []),
        (f"date,jpy/chf\n{DAY},0.0058\n", []),
        (f"Date,CHF per 100 JPY\n{DAY},0.58\n", []),
        ("Date;JPY 100/CHF\n31.01.2024;0,58\n", []),
        (
            "Title,Yen,Index\nDescription,JPY/CHF rate,Weighted\nUnits,1000,Index\n31-Jan-2024,5.8,61\nSource: a "
            "bank\n",
            [],
        ),
        (f"DATE,SERIES\n2024-01-30,ND\n{DAY},0.0058\n2024-02-01,.\n", ["--pair", "jpy/chf"]),
        (f"Date,Open,Close\n{DAY},0.0057,0.0058\n", ["--pair", "JPY/CHF", "--map", "Close=rate"]),
        (f"Date,100 JPY\n{DAY},0.58\n", ["--pair", "*/CHF"]),
        (f"Date,1 USD,100 JPY\n{DAY},0.86,0.58\n", ["--pair", "JPY/CHF"]),
        (f"Date,Code,Quantity,Rate\n{DAY},JPY,100,0.58\n", ["--pair", "*/CHF"]),
        (f"Date,Currency Pair,Rate\n{DAY},JPY/CHF,0.0058\n2024-02-01,JPY/CHF,N/A\n", []),
        (f"date,from,to,rate,Unit\n{DAY},JPY,CHF,0.0058,francs\n", []),
    ],
)
def test_each_layout_gives_the_same_rate(rates, text, options):
    assert rates(text, *options) == [f"{DAY} JPY CHF 0.0058 daily"]


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        (f"DATE,SERIES\n{DAY},1.1\n", [], "--pair"),
        (f"Date,Open,Close\n{DAY},1.1,1.2\n", ["--pair", "EUR/USD"], "--map 'Close=rate'"),
        (f"Date,EUR,USD\n{DAY},0.9,0.8\n", [], "'*/CHF'"),
        (f"Date,Currency,Rate\n{DAY},JPY,0.1\n", ["--pair", "EUR/USD"], "'*/CHF'"),
        (f"Date,GBP/USD\n{DAY},1.2\n", ["--pair", "EUR/USD"], "has no rates of EUR/USD"),
        (f"Date,EUR/USD\n{DAY},1.1\n2024-02-29,1.2\n", [], "--kind average"),
        ("Month,EUR/USD\n2024-01,1.1\n", [], "--kind average"),
        (f"{DAY},1.1\n2024-02-01,1.2\n", ["--pair", "EUR/USD"], "no header"),
        (f"Date,EUR/USD\n{DAY},1,10\n", [], "more cells than the header"),
        (f"Date,EUR/USD\nMultiplier:,0.01\n{DAY},110\n", [], "multiplier"),
        (f'Date,EUR/USD,GBP/USD\n{DAY},1.03,"1,25"\n', [], "'1,25' in row 2"),
        ("Date,EUR/USD\n2024-13-45,1.1\n", [], "Row 2"),
        (f"Date,EUR/USD\n{DAY},#REF!\n", [], "spreadsheet error"),
        (f"date,from,to,rate,units\n{DAY},JPY,CHF,0.58,0\n", [], "not a number of units"),
    ],
)
def test_what_a_file_does_not_say_is_asked_for(read, text, options, advice):
    result = read(text, *options, using="import_rates")
    assert (result.code, command("export", "rates").rows) == (1, []) and advice in result.err


@pytest.mark.parametrize("month", ["2024-01", "Jan 2024", "31-Jan-24"])
def test_monthly_rates(rates, month):
    assert rates(f"Month,GBP/USD\n{month},1.27\n", "--kind", "average") == ["2024-01-01 GBP USD 1.27 average"]


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return packed.getvalue()


def test_a_zip_of_one_table_is_that_table(rates, read):
    table = f"Date,USD,JPY,\n{DAY},1.08,N/A,\n"
    assert "several tables: 'a.csv', 'b.csv'" in read(zipped(a_csv=table, b_csv=table), using="import_rates").err
    damaged = zipped(a_csv=table)
    assert "zip file is damaged" in read(damaged[:40] + b"xxxx" + damaged[44:], using="import_rates").err
    assert rates(zipped(a_csv=table, readme_txt="Terms")) == [f"{DAY} EUR USD 1.08 daily"]
