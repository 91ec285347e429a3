"""This module follows the examples of a page of the manual, as a reader would."""

import re
import shlex
from collections import Counter
from contextlib import nullcontext
from decimal import Decimal

from django.db import transaction

from ramp.engine.core.months import month_range
from tests.support.cases import command, succeed

STEP = re.compile(
    r"(?:Save\sthis\sas\s`(?P<name>\S+)`:\n\n)?```(?P<language>csv|sh|text)\n(?P<content>.*?)```"
    r"|^(?P<table>\| Month \| Revenue of [^\n]*\n(?:\|[^\n]*\n)+)",
    re.DOTALL | re.MULTILINE,
)
SEPARATE_BOOKS = re.compile(r"Each\sexample\sstarts\sfrom\san\sempty\sbook")


def in_this_process(script):
    return "".join(succeed(*shlex.split(line)[1:]).out for line in script.splitlines())


def follow(text, folder, run=in_this_process):
    """Save each file and run each script, and return how many results were compared.

    A text block is what the script before it printed, with … for any one word.
    A table headed "Month" and "Revenue of ..." is what those
    contracts then earn in each month.
    """
    is_separate = bool(SEPARATE_BOOKS.search(text))
    compared = 0
    for part in text.split("\n## ") if is_separate else [text]:
        with transaction.atomic() if is_separate else nullcontext():
            compared += _follow_steps(part, folder, run)
            if is_separate:
                transaction.set_rollback(True)
    return compared


def _follow_steps(text, folder, run):
    printed, compared = "", 0
    for step in STEP.finditer(text):
        if step["language"] == "csv":
            (folder / step["name"]).write_text(step["content"])
        elif step["language"] == "sh":
            printed = run(step["content"])
        elif step["language"] == "text":
            expected = re.escape(" ".join(step["content"].split())).replace("…", r"\w+")
            assert re.fullmatch(expected, " ".join(printed.split())), printed
            compared += 1
        else:
            _check_revenue(step["table"])
            compared += 1
    return compared


def _check_revenue(table):
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
    for column, title in enumerate(header[1:], 1):
        earned = Counter()
        for row in command("export", "waterfall", "--contract", title.removeprefix("Revenue of ")).rows:
            earned[row["period"]] += Decimal(row["net_revenue"])
        for row in rows:
            months = re.findall(r"\d{4}-\d\d", row[0])
            for month in month_range(months[0], months[-1]):
                assert f"{earned[month]:,.2f}" == row[column].replace("−", "-"), (title, month, dict(earned))
