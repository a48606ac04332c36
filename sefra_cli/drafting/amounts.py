"""How much effort each row has, in what unit, and how much of it was observed."""

from sefra_cli.drafting.document import Entry, blank, guess
from sefra_cli.drafting.roles import AMOUNTS
from sefra_cli.drafting.samples import Table
from sefra_cli.drafting.table_draft import TableDraft, operand
from sefra_cli.drafting.vocabulary import OBSERVED, UNITS, says, unit_of
from sefra_cli.inputs.headers import header_key
from sefra_cli.phrases import listing, number

_SCALES = {
    1_000_000: r"millions?",
    1000: r"thousands?|1000|000|k|miles de|milliers",
    100: r"hundreds?|100|hhooks",
}
_FEWEST_HOOKS = 50  # in a typical row. Fewer suggest hundreds or thousands of hooks.
# Of a table's sum to the effort's. Outside these, one of the two is likely in another unit.
_LIKELY_RATIOS = {"observed_effort": (0.002, 1.1), "effort": (0.2, 20)}
_ARITHMETIC = "Arithmetic is allowed, as in `hooks * 1000`."


def _scale(header: str) -> int:
    return next((scale for scale, pattern in _SCALES.items() if says(header, pattern)), 1)


def _has_hidden_scale(table: Table, header: str) -> bool:
    if unit_of(header) != "hooks" or _scale(header) > 1:
        return False
    hooks = table.numbers(header)
    return bool(hooks[hooks > 0].median() < _FEWEST_HOOKS)


def _amount(table: Table, header: str, name: str, reason: str) -> Entry:
    table.use(header)
    if (scale := _scale(header)) > 1:
        reason += f". Its header says that each one stands for {scale:,}"
        return guess(f"{operand(header)} * {scale}", reason)
    return Entry(header) if header_key(header) == name else guess(header, reason)


def draft_effort(effort: TableDraft, observers: Table | None, is_event: bool) -> str | None:
    """Returns the header of the measure of effort, or None if no column is that measure."""
    table = effort.table
    if effort.has("effort"):
        return table.find("effort")
    watched = table.candidates("observed_effort")
    watched += observers.candidates(*AMOUNTS) if observers else []
    measures = sorted(
        table.candidates("effort"),
        key=lambda header: (
            header_key(header) != "effort",
            unit_of(header) not in map(unit_of, watched),
            list(UNITS).index(unit_of(header)),
        ),
    )
    if not measures and is_event:
        reason = "no column is an amount of effort, and each row looks like one fishing event"
        effort.keys["effort_from"] = guess("rows", reason)
        effort.keys["unit"] = Entry("events")
        return None
    if not measures:
        effort.columns["effort"] = blank("the column of effort", "No header names an amount.")
        effort.keys["unit"] = blank("what effort is counted in, such as hooks")
        return None
    measure, reason = measures[0], "its header names an amount of fishing"
    if len(measures) > 1:
        reason += f". Effort could also be {listing(measures[1:], last='or')}"
    effort.columns["effort"] = _amount(table, measure, "effort", reason)
    if _has_hidden_scale(table, measure):
        typical = number(table.numbers(measure).median())
        comment = f"A typical row has {typical} in {measure}, which is too few for single hooks."
        effort.keys["unit"] = blank("hooks, hundred hooks or thousand hooks", comment)
    elif unit := unit_of(measure):
        effort.keys["unit"] = guess(unit, "the header of the effort says so")
    else:
        effort.keys["unit"] = blank("what effort is counted in, such as hooks")
    return measure


def draft_alike(draft: TableDraft, name: str, effort: Table, measure: str | None) -> None:
    """Draft observed or total effort, which must be in the unit of the effort's `measure`."""
    table = draft.table
    found = table.candidates("observed_effort") if name == "observed_effort" else []
    if table is not effort and not table.find("observed_share"):
        found += table.candidates("effort")
    units = {unit_of(measure), ""} if measure and unit_of(measure) else set(UNITS)
    alike = [header for header in found if unit_of(header) in units]
    alike.sort(key=lambda header: (not says(header, OBSERVED), not unit_of(header)))
    is_alike = bool(measure and alike) and (
        _has_hidden_scale(table, alike[0]) == _has_hidden_scale(effort, measure or "")
        # A header with no unit may share the scale of the effort's, or may not.
        and (bool(unit_of(alike[0])) or _scale(alike[0]) == _scale(measure or ""))
    )
    if measure and is_alike and table is effort:
        is_alike = _is_part_of(table, alike[0], measure)
    elif measure and is_alike and effort.is_whole:
        ratio = _total(table, alike[0]) / (_total(effort, measure) or 1)
        least, most = _LIKELY_RATIOS[name]
        is_alike = least <= ratio <= most
    if is_alike:
        draft.columns[name] = _amount(table, alike[0], name, "it is in the unit of the effort")
        return
    comment = "No column is plainly in the unit of the effort."
    if near := table.candidates(*AMOUNTS, "observed_share"):
        comment += f" See {listing(near)}."
    wanted = f"the {name.replace('_', ' ')}, in the unit of the effort"
    draft.columns[name] = blank(wanted, f"{comment} {_ARITHMETIC}")


def _total(table: Table, header: str) -> float:
    return float(table.numbers(header).sum()) * _scale(header)


def _is_part_of(table: Table, header: str, measure: str) -> bool:
    """Observed effort is no more than the effort, and is not a percentage of it."""
    part, whole = (table.numbers(name) * _scale(name) for name in (header, measure))
    may_be_percent = (
        not unit_of(header) and part.max() == 100 and not (part == whole)[part > 0].any()
    )
    return bool((part > whole).sum() <= 0.1 * (part > 0).sum() and not may_be_percent)


def draft_coverage(effort: TableDraft, measure: str | None) -> None:
    """For effort that has no table of observers."""
    table = effort.table
    if table.find("observed_effort") or (table.find("observed_share") and measure):
        draft_alike(effort, "observed_effort", table, measure)
    elif not effort.take("observed"):
        effort.columns["observed"] = blank(
            "the column that marks the observed rows",
            "Nothing shows which effort was observed. If a column gives an amount, change this key "
            "to `observed_effort`. If another file does, add it as `inputs.observers`.",
        )
