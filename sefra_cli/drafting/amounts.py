"""Draft the columns of amounts: first the effort and its observed part, and then the captures."""

import pandas as pd

from sefra_cli.core.phrases import listing, number
from sefra_cli.drafting.document import Block, Entry, blank, guess, scalar
from sefra_cli.drafting.files import Table
from sefra_cli.drafting.keys import identifiers
from sefra_cli.drafting.roles import AMOUNTS
from sefra_cli.drafting.table_draft import TableDraft, operand
from sefra_cli.drafting.vocabulary import (
    DEAD,
    LIVE,
    OBSERVED,
    UNITS,
    are_amounts,
    are_counts,
    says,
    unit_of,
)
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.text import UNKNOWN_STATUS, parse_flag, parse_status

STATUSES = ("live_captures", "dead_captures")
_PLAIN_STATUSES = {"alive", "live", "released alive", "dead", "unknown"}
_MOST_IN_A_ROW = 3  # in a typical row. Larger whole numbers are more likely lengths or codes.
_SCALES = {
    1_000_000: r"millions?",
    1000: r"thousands?|1000|000|k|miles de|milliers",
    100: r"hundreds?|100|hhooks",
}
_FEWEST_HOOKS = 50  # in a typical row. Fewer suggest hundreds or thousands of hooks.
# Of a table's sum to the effort's. Outside these, one of the two is likely in another unit.
_LIKELY_RATIOS = {"observed_effort": (0.002, 1.1), "effort": (0.2, 20)}
_NOT_EFFORT = r"kg|t|tonnes|weight|wt|catch|value|price|depth|speed|temp\w*|sst|mesh|year"
_ARITHMETIC = "Arithmetic is allowed, as in `hooks * 1000`."


def _scale_of(header: str) -> int:
    return next((scale for scale, pattern in _SCALES.items() if says(header, pattern)), 1)


def _has_hidden_scale(table: Table, header: str) -> bool:
    """Return whether a column has too few hooks to be counting single ones."""
    if unit_of(header) != "hooks" or _scale_of(header) > 1:
        return False
    hooks = table.numbers(header)
    return bool(hooks[hooks > 0].median() < _FEWEST_HOOKS)


def _amount_entry(table: Table, header: str, name: str, reason: str) -> Entry:
    table.use(header)
    if (scale := _scale_of(header)) > 1:
        reason += f". Its header says that each one stands for {scale:,}"
        return guess(f"{operand(header)} * {scale}", reason)
    return Entry(header) if header_key(header) == name else guess(header, reason)


def draft_effort(effort: TableDraft, observers: Table | None, is_event: bool) -> str | None:
    """Draft the effort and its unit. Return its header, or None if no column is the effort."""
    table = effort.table
    if effort.has("effort"):
        return table.find("effort")
    observed_headers = table.candidates("observed_effort")
    observed_headers += observers.candidates(*AMOUNTS) if observers else []
    measures = sorted(
        table.candidates("effort"),
        key=lambda header: (
            header_key(header) != "effort",
            unit_of(header) not in map(unit_of, observed_headers),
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
    effort.columns["effort"] = _amount_entry(table, measure, "effort", reason)
    if _has_hidden_scale(table, measure):
        typical = number(table.numbers(measure).median())
        comment = f"A typical row has {typical} in {measure}, which is too few for single hooks."
        effort.keys["unit"] = blank("hooks, hundred hooks or thousand hooks", comment)
    elif unit := unit_of(measure):
        effort.keys["unit"] = guess(unit, "the header of the effort says so")
    else:
        effort.keys["unit"] = blank("what effort is counted in, such as hooks")
    return measure


def unnamed_amounts(effort: TableDraft) -> list[str]:
    """Return the unused columns that may be effort, under headers that sefra does not know."""
    table = effort.table
    return [
        header
        for header in effort.unused_columns()
        if table.meanings[header] is None
        and header not in identifiers(table)
        and not says(header, _NOT_EFFORT)
        and are_amounts(table.sample(header))
        and table.numbers(header).median() > 0
    ]


def question_rows_as_effort(effort: TableDraft) -> None:
    """Turn the guess that each row is one unit of effort into a blank, if a column may be it."""
    if "effort_from" in effort.keys and (headers := unnamed_amounts(effort)):
        effort.keys["effort_from"] = blank(
            "the column of effort, or rows to count each row as 1",
            f"No header is known to be effort, but there are amounts in {listing(headers)}.",
        )
        effort.keys["unit"] = blank("what effort is counted in, such as km of net, or events")


def is_filled_by_gear(table: Table, header: str, gear: str) -> pd.Series:
    """Return, for each code of gear, whether most of its rows have an amount in a column."""
    return (table.numbers(header) > 0).groupby(table.rows[gear]).mean() > 0.5


def note_effort_by_gear(effort: TableDraft) -> None:
    """Say how to give each group its own effort, if some gears leave a column of effort empty."""
    table = effort.table
    entry = effort.keys.get("effort_from") or effort.columns.get("effort")
    gear = table.find("gear") or table.find("fishery_group")
    if not (entry and gear):
        return
    gears_of = {}
    for header in [*table.candidates("effort"), *unnamed_amounts(effort)]:
        is_filled = is_filled_by_gear(table, header, gear)
        if is_filled.any() and not is_filled.all():
            gears_of[header] = list(is_filled.index[is_filled])
    if len(gears_of) > 1:
        uses = "; ".join(f"{header} for {listing(gears)}" for header, gears in gears_of.items())
        other = next(header for header in reversed(gears_of) if header != entry.value)
        rule = f"where: {{{scalar(gear)}: {scalar(gears_of[other][0])}}}"
        entry.comment += (
            f" The gears fill different columns: {uses}. Under `fishery_groups`, a group can name "
            f"its own: `NAME: {{{rule}, effort_from: {scalar(other)}, effort_unit: UNIT}}`."
        )
        entry.comment = entry.comment.strip()


def draft_in_effort_unit(draft: TableDraft, name: str, effort: Table, measure: str | None) -> None:
    """Draft observed or total effort, which must be in the unit of the effort's `measure`."""
    table = draft.table
    header = _header_in_effort_unit(table, name, effort, measure) if measure else None
    if header:
        draft.columns[name] = _amount_entry(table, header, name, "it is in the unit of the effort")
        return
    comment = "No column is plainly in the unit of the effort."
    if near := table.candidates(*AMOUNTS, "observed_share"):
        comment += f" See {listing(near)}."
    wanted = f"the {name.replace('_', ' ')}, in the unit of the effort"
    draft.columns[name] = blank(wanted, f"{comment} {_ARITHMETIC}")


def _header_in_effort_unit(table: Table, name: str, effort: Table, measure: str) -> str | None:
    headers = table.candidates("observed_effort") if name == "observed_effort" else []
    if table is not effort and not table.find("observed_share"):
        headers += table.candidates("effort")
    if unit := unit_of(measure):
        headers = [header for header in headers if unit_of(header) in {unit, ""}]
    if not headers:
        return None
    header = min(headers, key=lambda header: (not says(header, OBSERVED), not unit_of(header)))
    if _has_hidden_scale(table, header) != _has_hidden_scale(effort, measure):
        return None
    # A header with no unit may share the scale of the effort's, or may not.
    if not unit_of(header) and _scale_of(header) != _scale_of(measure):
        return None
    if table is effort:
        return header if _is_part_of(table, header, measure) else None
    least, most = _LIKELY_RATIOS[name]
    ratio = _total(table, header) / (_total(effort, measure) or 1)
    return header if least <= ratio <= most or not effort.is_whole else None


def _total(table: Table, header: str) -> float:
    return float(table.numbers(header).sum()) * _scale_of(header)


def _is_part_of(table: Table, header: str, measure: str) -> bool:
    """Return whether observed effort is no more than the effort, and is not a percentage of it."""
    part, whole = (table.numbers(name) * _scale_of(name) for name in (header, measure))
    may_be_percent = (
        not unit_of(header) and part.max() == 100 and not (part == whole)[part > 0].any()
    )
    return bool((part > whole).sum() <= 0.1 * (part > 0).sum() and not may_be_percent)


def draft_coverage(effort: TableDraft, measure: str | None) -> None:
    """Draft what was observed, for effort that has no table of observers."""
    table = effort.table
    if table.find("observed_effort") or (table.find("observed_share") and measure):
        draft_in_effort_unit(effort, "observed_effort", table, measure)
    elif not effort.take("observed"):
        effort.columns["observed"] = blank(
            "the column that marks the observed rows",
            "Nothing shows which effort was observed. "
            "If a column gives an amount, change this key to `observed_effort`. "
            "If another file does, add it as `inputs.observers`.",
        )


def _take_if_alone(draft: TableDraft, name: str, headers: list[str]) -> None:
    """Take a count's only column. Several may be of several species, or parts of one count."""
    if len(headers) > 1:
        comment = f"The counts could be {listing(headers, last='or')}. To add some, write `a + b`."
        draft.columns[name] = blank("the column that counts your animals", comment)
    elif headers:
        draft.columns[name] = guess(
            draft.table.use(headers[0]), "its header fits, and it has counts"
        )


def _is_on_unobserved_rows(effort: TableDraft, header: str) -> bool:
    """Return whether a count is of what fishers reported, and not of what observers saw."""
    table = effort.table
    if mark := effort.header("observed"):
        is_unobserved = table.rows[mark].map(parse_flag) != 1
    elif amount := effort.header("observed_effort"):
        is_unobserved = ~(table.numbers(amount) > 0)
    else:
        return False
    has_animals = table.numbers(header) > 0
    return bool((has_animals & is_unobserved).sum() > 0.2 * has_animals.sum())


def draft_counts(draft: TableDraft, effort: Table) -> None:
    """Draft the captures of a table of effort or of observers that counts its own."""
    table = draft.table
    totals = table.candidates("captures")
    # In a logbook, a column such as `catch` is more likely the target species.
    if table is effort:
        totals = [header for header in totals if not _is_on_unobserved_rows(draft, header)]
    elif not totals:
        totals = [header for header in table.candidates("count") if not effort.headed(header)]
    for name in STATUSES:
        _take_if_alone(draft, name, table.candidates(name))
    _take_if_alone(draft, "captures", totals)
    if draft.has("captures", *STATUSES):
        return
    counts = [header for header in draft.unused_columns() if are_counts(table.filled(header)[:300])]
    if table is not effort:
        counts = [header for header in counts if not effort.headed(header)]
    comment = "No header says that it counts captures. If a file lists them, draft again with it."
    if counts:
        comment += f" These columns hold whole numbers: {listing(counts)}."
    draft.columns["captures"] = blank("the column that counts the observed captures", comment)


def draft_captures(draft: TableDraft) -> None:
    """Draft the species, status and count of a table of captures."""
    table = draft.table
    draft.take("species")
    if draft.source.layout:
        return
    totals = [
        header for header in table.candidates("captures", "count") if header not in table.used
    ]
    counted = table.candidates(*STATUSES)
    is_mark = len(counted) == 1 and table.numbers(counted[0]).max() <= 1
    marks = table.candidates("status")
    if is_mark:
        marks = counted + marks
    if is_mark and totals and table.numbers(totals[0]).max() > 1:
        comment = f"{counted[0]} may mark a whole row, or may count the animals in it."
        draft.columns["alive"] = blank("the column that says alive or dead", comment)
    elif marks:
        _draft_status(draft, marks)
    else:
        for name in STATUSES:
            _take_if_alone(draft, name, table.candidates(name))
    if len(totals) == 1 and _is_numbering(table.numbers(totals[0])):
        comment = f"{totals[0]} may number the rows. If each row is one animal, remove this key."
        draft.columns["count"] = blank("the column that counts the animals in a row", comment)
    else:
        _take_if_alone(draft, "captures" if draft.has(*STATUSES) else "count", totals)
    draft.take("capture_id")
    if not draft.has("count", "captures", *STATUSES):
        _question_count(draft)


def _question_count(draft: TableDraft) -> None:
    """Ask about columns that look like counts, since each row would else be one animal."""
    headers = []
    for header in draft.unused_columns():
        numbers = draft.table.numbers(header).dropna()
        is_small = numbers.min() == 1 < numbers.max() and numbers.median() <= _MOST_IN_A_ROW
        if is_small and not (numbers % 1).any() and header not in identifiers(draft.table):
            headers.append(header)
    if headers:
        draft.columns["count"] = blank(
            "the column that counts the animals in a row",
            f"The values of {listing(headers)} look like counts. "
            "If each row is one animal, remove this key.",
        )


def _is_numbering(numbers: pd.Series) -> bool:
    """Return whether numbers run 1, 2, 3 down the table, or 1, 2, 1, 1, 2, 3 within events."""
    later = numbers[1:] > 1
    return bool(later.sum() > 1 and (numbers.diff()[1:][later] == 1).all())


def _draft_status(draft: TableDraft, marks: list[str]) -> None:
    """Draft the column that says alive or dead, and what its codes mean."""
    table = draft.table
    if len(marks) > 1:
        comment = f"It could be {listing(marks, last='or')}. Explain any codes under `values`."
        draft.columns["alive"] = blank("the column that says alive or dead", comment)
        return
    header = table.use(marks[0])
    codes = sorted(table.filled(header).unique())
    draft.columns["alive"] = guess(header, "its header is of the animal's state")
    says_dead, says_alive = says(header, DEAD), says(header, LIVE)
    is_initials = {code.lower() for code in codes} - {*UNKNOWN_STATUS} == {"a", "d"}
    # Beside a 2 or a 3, a 1 need not mean yes.
    is_numbered = any(code.isdecimal() and int(code) > 1 for code in codes)
    meanings: Block = {}
    for code in codes:
        flag = parse_flag(code)
        if code.lower() in _PLAIN_STATUSES or is_initials:
            continue
        if says_dead and not (says_alive or is_numbered) and flag in {0, 1}:
            meanings[code] = guess("dead" if flag else "alive", f"the header is {header}")
        elif is_numbered or says_dead or not says_alive or parse_status(code) not in {0, 1}:
            meanings[code] = blank("alive, dead or unknown")
    if meanings:
        draft.values["alive"] = Entry(meanings, f"These are the codes in {header}.")


def has_unknown_status(draft: TableDraft) -> bool:
    """Return whether some captures are seen to be neither alive nor dead."""
    table = draft.table
    if status := draft.header("alive"):
        return bool(table.rows[status].str.lower().isin(["", *UNKNOWN_STATUS]).any())
    if total := draft.header("captures"):
        parts = [table.numbers(part) for part in map(draft.header, STATUSES) if part]
        return bool((table.numbers(total) > sum(part.fillna(0) for part in parts)).any())
    return False
