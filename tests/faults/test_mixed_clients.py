"""Twenty clients use one server at once. On SQLite, or on PostgreSQL with TEST_DATABASE_URL."""

import random
from concurrent.futures import ThreadPoolExecutor

import requests

from tests.faults.conftest import start_converting
from tests.support.books import write_book
from tests.support.installation import wait_until

CLIENTS, TURNS = 20, 12
LINE = {"line_id": "1", "start_date": "2024-01-01", "end_date": "2024-12-31", "ext_sell_price": 1200}
REPORTS = (
    *("/api/v1/waterfall/", "/api/v1/bridge/?in=functional", "/api/v1/revenue/?by=product", "/api/v1/review/"),
    *("/api/v1/contracts/", "/admin/", "/admin/waterfall/?in=functional", "/admin/revenue/period/close/", "/health/"),
)


def test_no_request_fails_and_no_write_is_lost(site, tmp_path):
    start_converting(site)
    site.run("import_lines", write_book(tmp_path / "book.csv", 2000, in_euros=True))
    site.run("go_live", "2024-01", "--no-input")
    url, headers = site.serve(), site.api("controller").headers
    cookies, first_count = site.browse("controller").cookies, site.count("revenue_contract")
    written = {"contracts": [], "invoices": [], "jobs": []}

    def call(method, route, **options):
        answer = requests.request(method, url + route, headers=headers, cookies=cookies, timeout=120, **options)
        assert answer.ok, (route, answer.status_code, answer.text[:300])
        return answer

    def create(name, rng):
        call("POST", "/api/v1/contracts/", json={"number": name, "lines": [LINE]})
        written["contracts"].append(name)

    def invoice(name, rng):
        body = {"contract": rng.choice((1, 2, 4)), "invoice_number": name, "date": "2024-02-05", "amount": "1"}
        call("POST", "/api/v1/invoices/", json=body)
        written["invoices"].append(name)

    def upload(name, rng):
        numbers = [f"{name}-{n}" for n in range(20)]
        rows = "".join(f"{number},{','.join(map(str, LINE.values()))}\n" for number in numbers)
        job = call("POST", "/api/v1/imports/", files={"file": ("more.csv", f"contract,{','.join(LINE)}\n{rows}")})
        written["jobs"].append(job.json()["id"])
        written["contracts"] += numbers

    def read(name, rng):
        call("GET", rng.choice(REPORTS))

    def client(number):
        rng = random.Random(number)
        for turn in range(TURNS):
            if (number, turn) == (0, TURNS // 2):
                written["jobs"].append(call("POST", "/api/v1/periods/", json={"period": "2024-01"}).json()["job"])
            rng.choice((create, invoice, invoice, upload, read, read, read))(f"N{number}-{turn}", rng)

    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(client, range(CLIENTS)))
    wait_until(lambda: not site.count("revenue_job WHERE status NOT IN ('done', 'failed')"))

    assert {call("GET", f"/api/v1/jobs/{pk}/").json()["status"] for pk in written["jobs"]} == {"done"}
    assert site.sql("SELECT month, status FROM revenue_period") == [("2024-01", "closed")]
    stored = [number for (number,) in site.sql("SELECT number FROM revenue_contract WHERE number LIKE 'N%'")]
    assert sorted(stored) == sorted(written["contracts"])
    assert site.count("revenue_contract") == first_count + len(stored)
    assert sorted(own for (own,) in site.sql("SELECT invoice_number FROM revenue_invoice")) == sorted(
        written["invoices"]
    )
    assert "Traceback" not in site.server.log()
    site.run("verify")
