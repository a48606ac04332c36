"""How many animals were captured, and whether they lived."""

import pandas as pd

from sefra_cli.drafting.document import Block, Entry, blank, guess
from sefra_cli.drafting.keys import identifiers
from sefra_cli.drafting.samples import Table
from sefra_cli.drafting.table_draft import TableDraft
from sefra_cli.drafting.vocabulary import DEAD, LIVE, are_counts, says
from sefra_cli.inputs.flags import UNKNOWN_STATUS, parse_flag, parse_status
from sefra_cli.phrases import listing

STATUSES = ("live_captures", "dead_captures")
_PLAIN_STATUSES = {"alive", "live", "released alive", "dead", "unknown"}
_MOST_IN_A_ROW = 3  # in a typical row. Larger whole numbers are more likely lengths or codes.


def _take_only(draft: TableDraft, name: str, found: list[str]) -> None:
    """Several columns may be of several species, or may be parts of one count."""
    if len(found) > 1:
        comment = f"The counts could be {listing(found, last='or')}. To add some, write `a + b`."
        draft.columns[name] = blank("the column that counts your animals", comment)
    elif found:
        draft.columns[name] = guess(draft.table.use(found[0]), "its header fits, and it has counts")


def _is_on_unobserved_rows(effort: TableDraft, header: str) -> bool:
    """Then it is what fishers reported, and not what observers saw."""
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
    """For a table of effort or of observers that counts its own captures."""
    table = draft.table
    totals = table.candidates("captures")
    # In a logbook, a column such as `catch` is more likely the target species.
    if table is effort:
        totals = [header for header in totals if not _is_on_unobserved_rows(draft, header)]
    elif not totals:
        totals = [header for header in table.candidates("count") if not effort.headed(header)]
    for name in STATUSES:
        _take_only(draft, name, table.candidates(name))
    _take_only(draft, "captures", totals)
    if draft.has("captures", *STATUSES):
        return
    counts = [
        header
        for header in draft.unused_columns()
        if (table is effort or not effort.headed(header)) and are_counts(table.filled(header)[:300])
    ]
    comment = "No header says that it counts captures. If a file lists them, draft again with it."
    if counts:
        comment += f" These columns hold whole numbers: {listing(counts)}."
    draft.columns["captures"] = blank("the column that counts the observed captures", comment)


def draft_captures(draft: TableDraft) -> None:
    table = draft.table
    draft.take("species")
    if draft.source.layout:
        return
    totals = [
        header for header in table.candidates("captures", "count") if header not in table.used
    ]
    counted = table.candidates(*STATUSES)
    is_mark = len(counted) == 1 and table.numbers(counted[0]).max() <= 1
    if is_mark and totals and table.numbers(totals[0]).max() > 1:
        comment = f"{counted[0]} may mark a whole row, or may count the animals in it."
        draft.columns["alive"] = blank("the column that says alive or dead", comment)
    elif marks := (counted if is_mark else []) + table.candidates("status"):
        _draft_status(draft, marks)
    else:
        for name in STATUSES:
            _take_only(draft, name, table.candidates(name))
    if len(totals) == 1 and _is_numbering(table.numbers(totals[0])):
        comment = f"{totals[0]} may number the rows. If each row is one animal, remove this key."
        draft.columns["count"] = blank("the column that counts the animals in a row", comment)
    else:
        _take_only(draft, "captures" if draft.has(*STATUSES) else "count", totals)
    draft.take("capture_id")
    if not draft.has("count", "captures", *STATUSES):
        _question_count(draft)


def _question_count(draft: TableDraft) -> None:
    """A count under an unknown header would leave each row as one animal."""
    found = []
    for header in draft.unused_columns():
        numbers = draft.table.numbers(header).dropna()
        is_small = numbers.min() == 1 < numbers.max() and numbers.median() <= _MOST_IN_A_ROW
        if is_small and not (numbers % 1).any() and header not in identifiers(draft.table):
            found.append(header)
    if found:
        draft.columns["count"] = blank(
            "the column that counts the animals in a row",
            f"The values of {listing(found)} look like counts. If each row is one animal, remove "
            "this key.",
        )


def _is_numbering(numbers: pd.Series) -> bool:
    """1, 2, 3 down the table, or 1, 2, 1, 1, 2, 3 within each event."""
    later = numbers[1:] > 1
    return bool(later.sum() > 1 and (numbers.diff()[1:][later] == 1).all())


def _draft_status(draft: TableDraft, marks: list[str]) -> None:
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
    """Whether some captures are seen to be neither alive nor dead."""
    table = draft.table
    if status := draft.header("alive"):
        return bool(table.rows[status].str.lower().isin(["", *UNKNOWN_STATUS]).any())
    if total := draft.header("captures"):
        parts = [table.numbers(part) for part in map(draft.header, STATUSES) if part]
        return bool((table.numbers(total) > sum(part.fillna(0) for part in parts)).any())
    return False
