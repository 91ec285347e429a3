"""Files that are no use, or past a limit, are refused by a process that has little memory to do it in."""

import re
import sys
import zipfile

import pytest
import xlsxwriter

from ramp.files import options
from tests.support.clean_file import CLEAN, CLEAN_HEADER, workbook
from tests.support.installation import Installation
from tests.support.workbooks import xlsb

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")]
GOOD_WORKBOOK = workbook(lambda book, sheet: None)


def inflated(part, megabytes):
    def write(path):
        path.write_bytes(GOOD_WORKBOOK)
        with (
            zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            archive.open(part, "w", force_zip64=True) as out,
        ):
            for _ in range(megabytes):
                out.write(b" " * 2**20)

    return write


def sparse(path):
    with path.open("wb") as file:
        file.truncate(options.MAX_FILE_BYTES + 2**29)


FILES = {
    "empty": (lambda: b"", "The file is empty"),
    "header only": (lambda: CLEAN_HEADER.encode(), "has a header and no lines"),
    "pdf": (lambda: b"%PDF-1.7\n\xe2\xe3", "The file is a PDF"),
    "binary": (lambda: b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "Save"),
    "damaged workbook": (lambda: GOOD_WORKBOOK[:2000], "The workbook is damaged"),
    "damaged xls": (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + b"\1" * 900, "The workbook is damaged"),
    "columns": (lambda: (CLEAN_HEADER + ",x" * options.MAX_COLUMNS).encode(), "limit of 2,000 columns"),
    "far cell": (lambda: workbook(lambda book, sheet: sheet.write("XFD9", "x")), "limit of 2,000 columns"),
    "cell": (lambda: CLEAN.replace("Möwe", "x" * 40_000).encode(), "limit of 32,767 characters"),
    "one endless line": (lambda: b"x," * 5_000_000, "longer than 4 MB"),
    "rows": (lambda: CLEAN.encode() + b"\n" * options.MAX_ROWS, "limit of 5,000,000 rows"),
    "lines": (
        lambda: "\n".join([CLEAN_HEADER, *(f"K,{n},,2024-01-01,,1,5," for n in range(10_001))]).encode(),
        "has 10,001 lines and the limit is 10,000",
    ),
    "file size": (sparse, "the limit is 4 GB"),
    "unpacked size": (inflated("xl/media/padding.bin", 2049), "unpacks to more than the limit of 2 GB"),
    "texts": (inflated("xl/sharedStrings2.xml", 129), "texts unpack to more than the limit of 128 MB"),
    "xlsb texts": (lambda: xlsb(long_texts=5000), "cells have texts that come to more than the limit of 128 MB"),
    "one endless row": (inflated("xl/worksheets/sheet9.xml", 20), "A single row unpacks"),
}


def cap_memory():
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (400 * 2**20,) * 2)


@pytest.mark.parametrize("name", FILES)
def test_a_clear_refusal_under_a_memory_cap(tmp_path, name):
    (make, message), path = FILES[name], tmp_path / "file"
    make(path) if make.__code__.co_argcount else path.write_bytes(make())
    site = Installation(tmp_path / "site")
    site.env["OPENBLAS_NUM_THREADS"] = "1"  # openpyxl loads numpy if it is there, which reserves memory for each core.
    refusal = site.run("allocate", path, expect=1, preexec_fn=cap_memory).stderr
    path.unlink()
    assert message in refusal
    assert "Traceback" not in refusal


@pytest.mark.parametrize(("header", "inline"), [("Notes", False), ("Notes", True), ("product", False)])
def test_one_long_text_in_every_row_is_not_copied_into_each(tmp_path, header, inline):
    """Held for each cell, these texts would come to 480 MB."""
    path, site = tmp_path / "long.xlsx", Installation(tmp_path / "site")
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["contract", "line_id", "start_date", "end_date", "ext_sell_price", header])
        for row in range(1, 15_001):
            sheet.write_row(
                row, 0, [f"K{row // 10}", row, "2024-01-01", "2024-12-31", 5, "x" * (1 if inline else 32_000)]
            )
    if inline:
        write_inline(path)
    site.env["OPENBLAS_NUM_THREADS"] = "1"
    done = site.run("allocate", path, expect=int(header == "product"), preexec_fn=cap_memory)
    if header == "product":
        assert "has at least 1,021 characters. Shorten it to 255" in done.stderr
    else:
        assert len(done.stdout.splitlines()) == 15_001


@pytest.mark.parametrize(
    ("row", "said"),
    [("x{0},y{0},z{0},w{0}", "Over 10,000 rows cannot be read"), ("2024-01-01,EUR,USD,-{0}", "299,000 refused")],
)
def test_a_long_file_of_bad_rates_is_refused_in_little_memory(site, tmp_path, row, said):
    rows = "\n".join(map(row.format, range(299_000)))
    (tmp_path / "rates.csv").write_text(f"date,from,to,rate\n{rows}")
    done = site.run("import_rates", tmp_path / "rates.csv", expect=1, preexec_fn=cap_memory)
    assert said in done.stdout + done.stderr and "Traceback" not in done.stderr


def write_inline(path):
    """Put the long text in each cell of the last column itself."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    first, *rest = re.split(rb'<c r="(F[0-9]{2,})" t="s"><v>[0-9]+</v>', parts.pop("xl/worksheets/sheet1.xml"))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        with archive.open("xl/worksheets/sheet1.xml", "w") as out:
            out.write(first)
            for cell, after in zip(rest[::2], rest[1::2], strict=True):
                out.write(b'<c r="%s" t="inlineStr"><is><t>%s</t></is>%s' % (cell, b"x" * 32_000, after))
