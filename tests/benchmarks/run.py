"""`make bench`: the figures in docs/performance.md. Linux only; the worker figures need TEST_DATABASE_URL."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.books import write_amendments, write_book, write_for_a_list, write_invoices, write_rates
from tests.installation import POSTGRES_URL, Installation

PANDAS_SCRIPT = Path(__file__).with_name("pandas_script.py")
PANDAS_TASKS = Path(__file__).with_name("pandas_tasks.py")
REPORTS = (
    "/admin/",  # With its progress bar. The waterfall then waits until the revenue is worked out.
    "/admin/waterfall/",
    "/admin/",
    "/admin/revenue-report/",
    "/admin/revenue-report/?by=product",
    "/admin/revenue-report/?by=contract&search=RC-00007",
    "/admin/review/",
    "/admin/bridge/",
    "/admin/balances/",
    "/admin/balances/?from=2024-01&to=2024-12",
    "/admin/balances/contracts/?report=rollforward&figure=revenue&currency=USD&from=2024-01&to=2024-12",
    "/admin/revenue/period/close/",
    "/admin/revenue/period/journal/?period=2025-01",
    "/admin/revenue/invoice/",
)
PAGES = (
    "/admin/",
    "/admin/revenue/contract/",
    "/admin/revenue/contract/?o=-5",
    "/admin/revenue/contract/?search=RC-00000",
    "/admin/revenue/contract/?search=RC-0000077.02",
    "/admin/revenue/hold/",
    "/admin/revenue/event/",
    "/admin/revenue/contract/77/change/",
    "/api/v1/contracts/",
    "/api/v1/contracts/?ordering=-total_price",
    "/api/v1/contracts/?search=RC-0000077.02",
    "/api/v1/lines/",
    "/api/v1/lines/?ordering=-ext_sell_price",
    "/api/v1/lines/?search=RC-0000077.02",
    "/api/v1/holds/?status=open",
)


def _resident(pid):
    """Megabytes in a process and its children now."""
    try:
        children = [int(c) for f in Path(f"/proc/{pid}/task").glob("*/children") for c in f.read_text().split()]
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        return 0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6 + sum(map(_resident, children))


def measure(command, env=None):
    """Seconds, and the peak of the memory of all of its processes together, sampled 20 times a second."""
    start, peak = time.perf_counter(), 0
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, _resident(process.pid))
        time.sleep(0.05)
    assert process.returncode == 0, command
    return time.perf_counter() - start, peak


def ours(site, *arguments):
    return measure(site.command(*arguments), site.env)


def fresh(folder, postgres=False):
    shutil.rmtree(folder, ignore_errors=True)
    site = Installation(folder, postgres)
    site.run("migrate")
    return site


def imports(scratch, sizes, repeats):
    """Ours and the script take turns, so that a busy moment of the machine falls on both."""
    for lines in sizes:
        book, runs = write_book(scratch / f"{lines}.csv", lines), []
        for _ in range(repeats):
            (scratch / "pandas.db").unlink(missing_ok=True)
            script = measure([sys.executable, PANDAS_SCRIPT, book, scratch / "pandas.db"])
            runs.append((*ours(fresh(scratch / "site"), "import_lines", book), *script))
        seconds, memory, script, script_memory = map(statistics.median, zip(*runs, strict=True))
        print(
            f"import {lines:,}: {seconds:.1f} s, {seconds / lines * 1e6:.1f} µs a line, {memory:.0f} MB; "
            f"pandas {script:.1f} s, {script_memory:.0f} MB; ratio {seconds / script:.2f}"
        )


def monthly_work(scratch, lines, repeats):
    """Each piece of work takes turns with its yardstick."""
    book, workbook, site = write_book(scratch / "monthly.csv", lines), scratch / "out.xlsx", scratch / "monthly"
    database = site / "rampledger.sqlite3"

    def command(*arguments):
        return lambda: ours(Installation(site), *arguments)

    def pandas(*arguments):
        return lambda: measure([sys.executable, PANDAS_TASKS, *arguments])

    pairs = {
        "import again, unchanged": (command("import_lines", book), lambda: ours(fresh(site), "import_lines", book)),
        "allocations as CSV": (
            command("export", "allocations", "--output", scratch / "out.csv"),
            pandas("to_csv", database, scratch / "theirs.csv"),
        ),
        "allocations as xlsx": (
            command("export", "allocations", "--output", workbook),
            pandas("to_excel", database, scratch / "theirs.xlsx"),
        ),
        "dry run of that workbook": (command("import_lines", workbook, "--dry-run"), pandas("read_excel", workbook)),
    }
    for name, (work, yardstick) in pairs.items():
        runs = [(*yardstick(), *work()) for _ in range(repeats)]
        theirs, _, seconds, memory = map(statistics.median, zip(*runs, strict=True))
        print(f"{name}: {seconds:.1f} s, {memory:.0f} MB; yardstick {theirs:.1f} s; ratio {seconds / theirs:.2f}")


def foreign_close(scratch, lines, repeats):
    """A month that is not the first, of a dollar book with invoices. Each run closes a copy."""
    for name in ("domestic", "foreign"):
        site, book = fresh(scratch / name), write_book(scratch / f"{name}.csv", lines, in_euros=name == "foreign")
        site.run("import_rates", write_rates(scratch / "rates.csv"))
        site.run("policy", "functional_currency=USD")
        site.run("import_lines", book)
        site.run("import_invoices", write_invoices(scratch / "invoices.csv", book, "2025-01-31"))
        site.run("go_live", "2024-11", "--no-input")
        site.run("close_period", "2024-11", "--no-input")

    def close_a_copy(name):
        shutil.rmtree(scratch / "copy", ignore_errors=True)
        shutil.copytree(scratch / name, scratch / "copy")
        return ours(Installation(scratch / "copy"), "close_period", "2024-12", "--no-input")

    runs = [(*close_a_copy("domestic"), *close_a_copy("foreign")) for _ in range(repeats)]
    domestic, _, seconds, memory = map(statistics.median, zip(*runs, strict=True))
    print(
        f"close, a third foreign: {seconds:.1f} s, {memory:.0f} MB; none {domestic:.1f} s; ratio "
        f"{seconds / domestic:.2f}"
    )


def listed_import(scratch, lines, repeats):
    given, bare, ssp_list = write_for_a_list(scratch, write_book(scratch / "listed.csv", lines))

    def with_the_list():
        (site := fresh(scratch / "listed")).run("import_ssp", ssp_list)
        return ours(site, "import_lines", bare)

    runs = [(*ours(fresh(scratch / "listed"), "import_lines", given), *with_the_list()) for _ in range(repeats)]
    usual, _, seconds, memory = map(statistics.median, zip(*runs, strict=True))
    print(f"import with a list: {seconds:.1f} s, {memory:.0f} MB; with SSPs {usual:.1f} s; ratio {seconds / usual:.2f}")


def timed_get(session, url, repeats=7):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        session.get(url, allow_redirects=False).raise_for_status()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def pages(scratch, large):
    times = []
    with fresh(scratch / "small") as small, large:
        small.run("import_lines", write_book(scratch / "small.csv", 1000))
        for site in (small, large):
            site.add_users(reader="Viewer")
            url = site.serve()
            session = site.browse("reader")
            first = timed_get(session, f"{url}/admin/waterfall/", 1)
            times.append([timed_get(session, url + page) for page in PAGES])
        print(f"book waterfall, first view after an import by command: {first:.1f} s")
        for query in ("", "?grain=month&product=Plan+G0", "?customer=Customer+77"):
            print(f"book waterfall{query}: {timed_get(session, f'{url}/admin/waterfall/{query}'):.2f} s")
    for page, few, many in zip(PAGES, *times, strict=True):
        print(f"{page}: {few * 1000:.0f} ms, then {many * 1000:.0f} ms; ratio {many / few:.1f}")


def lived_in_book(scratch, lines):
    """With invoices, a tenth of its contracts amended, and 24 months closed."""
    site, book = Installation(scratch / "site"), scratch / f"{lines}.csv"
    steps = {
        "import again, unchanged": ("import_lines", book),
        "import invoices": ("import_invoices", write_invoices(scratch / "invoices.csv", book, "2025-01-31")),
        "close month 1": ("close_period", "2023-01", "--no-input"),
        "close month 2": ("close_period", "2023-02", "--no-input"),
        "close months 3 to 12": ("close_period", "2023-12", "--no-input"),
        "amend a tenth": ("import_lines", write_amendments(scratch / "more.csv", book), "--effective", "2024-01-01"),
        "close months 13 to 23": ("close_period", "2024-11", "--no-input"),
        "close month 24": ("close_period", "2024-12", "--no-input"),
        "export that month's journal": ("export", "journal", "--period", "2024-12"),
        "export allocations, CSV": ("export", "allocations"),
        "verify": ("verify",),
    }
    for name, arguments in steps.items():
        print("{}: {:.1f} s, {:.0f} MB".format(name, *ours(site, *arguments)))
    with site:
        url, session = site.serve(), site.browse("reader")
        for page in REPORTS:
            first, later = timed_get(session, url + page, 1), timed_get(session, url + page, 3)
            print(f"{page}: {later:.2f} s; first view {first:.2f} s; server {_resident(site.server.pid):.0f} MB")


def workers(scratch, lines):
    book = write_book(scratch / "workers.csv", lines)
    for count in (1, 2):
        with fresh(scratch / "workers", postgres=True) as site:
            site.start_broker()
            for _ in range(count):
                site.start_worker()
            print(
                f"import {lines:,} into PostgreSQL, Celery workers {count}: {ours(site, 'import_lines', book)[0]:.1f} s"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("monthly", "large"), help="the work on a tenth of the lines, or on all")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, lines = Path(folder), options.lines
        if options.only != "large":
            imports(scratch, [lines // 10], options.repeats)
            monthly_work(scratch, lines // 10, options.repeats)
            listed_import(scratch, lines // 10, options.repeats)
            foreign_close(scratch, lines // 10, options.repeats)
            if POSTGRES_URL:
                workers(scratch, lines // 10)
            else:
                print("workers: not measured, as TEST_DATABASE_URL is not set")
        if options.only != "monthly":
            imports(scratch, [lines], options.repeats)
            pages(scratch, Installation(scratch / "site"))
            lived_in_book(scratch, lines)


if __name__ == "__main__":
    main()
