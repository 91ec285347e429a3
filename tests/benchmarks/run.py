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

from tests.books import write_book
from tests.installation import POSTGRES_URL, Installation

PANDAS_SCRIPT = Path(__file__).with_name("pandas_script.py")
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
    process = subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL)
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
            single = ours(fresh(scratch / "site"), "import_lines", book, "--processes", 1)
            runs.append((*ours(fresh(scratch / "site"), "import_lines", book), single[0], *script))
        seconds, memory, single, script, script_memory = map(statistics.median, zip(*runs, strict=True))
        print(
            f"import {lines:,}: {seconds:.1f} s, {seconds / lines * 1e6:.1f} µs a line, {memory:.0f} MB; "
            f"pandas {script:.1f} s, {script_memory:.0f} MB; ratio {seconds / script:.2f}; "
            f"one process {single:.1f} s, ratio {single / script:.2f}"
        )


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


def book_work(scratch, lines):
    site = Installation(scratch / "site")
    steps = {
        "import again, unchanged": ("import_lines", scratch / f"{lines}.csv"),
        "export allocations, CSV": ("export", "allocations"),
        "export allocations, xlsx": ("export", "allocations", "--output", scratch / "out.xlsx"),
        "close 17 months at once": ("close_period", "2024-05", "--no-input"),
        "close the next month": ("close_period", "2024-06", "--no-input"),
        "export that month's journal": ("export", "journal", "--period", "2024-06"),
        "export that month's waterfall": ("export", "waterfall", "--period", "2024-06"),
        "verify": ("verify",),
    }
    for name, arguments in steps.items():
        print("{}: {:.1f} s, {:.0f} MB".format(name, *ours(site, *arguments)))
    shuffled = write_book(scratch / "shuffled.csv", lines, shuffled=True)
    print("import, rows shuffled: {:.1f} s, {:.0f} MB".format(*ours(fresh(site.home), "import_lines", shuffled)))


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
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, lines = Path(folder), options.lines
        imports(scratch, (lines // 10, lines // 5, lines), options.repeats)
        pages(scratch, Installation(scratch / "site"))
        book_work(scratch, lines)
        if POSTGRES_URL:
            workers(scratch, lines // 5)
        else:
            print("workers: not measured, as TEST_DATABASE_URL is not set")


if __name__ == "__main__":
    main()
