"""This module runs the stories in `tests/data/stories`, which an accountant can read.

A line that starts with ">" is a command, and the rows under it are its FILE. A line that starts with "?" checks what
the command did. `Told` has one method for each kind of check.
"""

import shlex
from dataclasses import dataclass, field
from decimal import Decimal

from tests.support.cases import DATA, Result, command, parse


@dataclass
class Step:
    words: str
    rows: list = field(default_factory=list)
    checks: list = field(default_factory=list)


def stories():
    """Return the steps of each story, by its file and title."""
    found = {}
    for path in sorted((DATA / "stories").iterdir()):
        for line in filter(None, path.read_text().splitlines()):
            if line.startswith("## "):
                steps = found[f"{path.stem}: {line[3:]}"] = []
            elif line.startswith("> "):
                steps.append(Step(line[2:]))
            elif line.startswith("? "):
                steps[-1].checks.append(shlex.split(line[2:]))
            else:
                steps[-1].rows.append(line)
    return found


@dataclass
class Told:
    result: Result
    first_output: str | None

    def _rows(self, conditions):
        wanted = [condition.split("=", 1) for condition in conditions]
        return [row for row in parse(self.result.out) if all(row[name] == value for name, value in wanted)]

    def _mentions(self, choices):
        printed = (self.result.out + self.result.err).lower()
        return any(choice in printed for choice in choices.lower().split("|"))

    def exit(self, code):
        assert self.result.code == int(code)

    def has(self, *conditions):
        assert self._rows(conditions), self.result.out

    def lacks(self, *conditions):
        assert not self._rows(conditions)

    def says(self, choices):
        assert self._mentions(choices), self.result

    def silent(self, choices):
        assert not self._mentions(choices)

    def same(self):
        assert self.result.out == self.first_output

    def sum(self, columns, _is, expected, _where="", *conditions):
        added, _, taken_off = columns.partition("-")
        amounts = [Decimal(row[added] or 0) - Decimal(row.get(taken_off) or 0) for row in self._rows(conditions)]
        assert sum(amounts) == Decimal(expected)


def tell(steps, folder):
    file, first_outputs = folder / "story.csv", {}
    for step in steps:
        if step.rows:
            file.write_text("\n".join(step.rows) + "\n")
        result = command(*(file if word == "FILE" else word for word in shlex.split(step.words)))
        if ["exit", "1"] not in step.checks:
            assert result.code == 0, (step.words, result)
        told = Told(result, first_outputs.get(step.words))
        for check, *arguments in step.checks:
            getattr(told, check)(*arguments)
        first_outputs.setdefault(step.words, result.out)
