"""A mistyped price may have failed its SSP range, or left the wrong residual. Once corrected, it is tested again."""

from collections.abc import Sequence

from ramp.engine.allocation.residual import residuals
from ramp.engine.core.amounts import Money, currency_with
from ramp.engine.sales.line import SalesLine
from ramp.engine.sales.rules import Rules
from ramp.engine.sales.ssp_list import by_day_entered, keeping, members_among, range_tested, takes_a_row
from ramp.engine.sales.ssp_rows import row_of
from ramp.engine.sales.versions import LineChange, Version


def tested_again(
    versions: Sequence[Version], corrections: Sequence[LineChange], rules: Rules, unit: Money
) -> list[Version]:
    """Return the versions, which have these corrections already, with the SSPs that the right prices give.

    Each line is tested with those that it entered with, as they were then, from the rows that they keep.
    """
    corrected = {change.line_id for change in corrections}
    if not (corrected and any(line.listed_ssp for line in versions[-1].lines)):
        return list(versions)
    repriced = {line_id for line_id, old, new in corrections if old and new and old.price != new.price}
    has_deletions = any(change.new is None for change in corrections)
    kept: dict[str, str] = {}
    seen: set[str] = set()
    for version in versions:
        entering = [line for line in version.lines if line.line_id not in seen]
        seen.update(line.line_id for line in entering)
        for together in by_day_entered(entering).values():
            for member in members_among(together, rules):
                if any(line.line_id in repriced for line in member):
                    rows = {ln.line_id: row for ln in member if takes_a_row(ln) and (row := row_of(ln.listed_ssp))}
                    kept |= range_tested(member, rows, rules)
            if has_deletions or any(line.line_id in corrected for line in together):
                kept |= residuals(keeping(together, kept), currency_with(unit), rules)
    return [version._replace(lines=keeping(version.lines, kept)) for version in versions]


def with_tests_as_they_stand(lines: Sequence[SalesLine], stored: Sequence[SalesLine]) -> list[SalesLine]:
    """Return the lines with each stored line's own test of its row. Only a correction changes that.

    A change that waited, or is redone, can carry a test from before or after such a correction.
    """
    texts = {line.line_id: line.listed_ssp for line in stored if line.listed_ssp}
    same_row = (
        line for line in lines if line.line_id in texts and row_of(line.listed_ssp) == row_of(texts[line.line_id])
    )
    return keeping(lines, {line.line_id: texts[line.line_id] for line in same_row if row_of(line.listed_ssp)})
