"""Obey what a workbook says beyond its cells: its first day, its merged cells, its other sheets."""

from pathlib import Path

from sefra_cli.errors import refusal
from sefra_cli.inputs.arithmetic import operands
from sefra_cli.inputs.dates import EPOCH_1904
from sefra_cli.inputs.headers import part_name
from sefra_cli.inputs.shaping import Shaper
from sefra_cli.inputs.workbooks import Sheet
from sefra_cli.phrases import listing


def obey_sheet(sheet: Sheet, path: Path, shaper: Shaper) -> None:
    request, plan = shaper.request, shaper.plan
    if sheet.counts_days_from_1904:
        shaper.reader.dates.day_zero = EPOCH_1904
    if sheet.rivals:
        request.log.warn(
            request.key,
            "other_sheets",
            "Other sheets like the table",
            f"Only the sheet {sheet.title} of {path.name} was read, and nearly the same "
            f"headers are on {listing(sheet.rivals)}.",
            f"If they hold more rows, join them first. If not, set `{request.key}.sheet`.",
        )
    summed = {c.name for c in request.columns if c.kind in {"amount", "count"}} - {
        "year",
        "day",
    }
    summed |= {
        part_name(header)
        for name in summed & plan.formulas.keys()
        for header in operands(plan.formulas[name])
    }
    for name, position in plan.positions.items():
        if not (merged := sheet.merged.get(position)):
            continue
        header, ranges = sheet.headers[position], listing(merged, 4)
        if name in summed:
            raise refusal(
                path,
                f"the cells {ranges} of {header} are merged, so the number could be that of "
                "each row, or of all of them together.",
                "Unmerge them, and give each row its own number.",
            )
        filled = sum(span.last_row - span.first_row for span in merged)
        description = f"In {header}, give each row of a merged cell its value: {ranges}."
        request.log.record(request.key, "merged_cells", description, rows_changed=filled)
