"""What linear algebra can get from the parts of cells, beyond what the report's totals give."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from sefra_cli.reporting.confidentiality.breakdown import NO_TOTAL, Entries, shown_entries


def entries_of(rows, unmapped=()):
    """Each row is a cell, a group, a period and its vessels."""
    table = pd.DataFrame(rows, columns=["cell", "group", "period", "vessels"])
    fleet = [(entry, ord(name)) for entry, names in enumerate(table["vessels"]) for name in names]
    is_mapped = ~table["cell"].isin(unmapped).to_numpy()
    return Entries(
        group_total=table.groupby(["group", "period"]).ngroup().to_numpy(),
        cell_total=np.where(is_mapped, table["cell"], NO_TOTAL),
        period_total=table.groupby(["cell", "period"]).ngroup().to_numpy(),
        may_show=is_mapped,
        worth=table["vessels"].str.len().to_numpy(float),
        fleet=pd.DataFrame(fleet, columns=["entry", "vessel"]),
    )


def exposed(entries, is_shown, has_total, min_vessels=3):
    """The sets of too few vessels, some sum of whose own entries can newly be worked out."""

    def sums(totals):
        return [totals == total for total in set(totals) - {NO_TOTAL}]

    before = np.array(sums(entries.group_total) + sums(entries.cell_total), float)
    added = sums(np.where(has_total, entries.period_total, NO_TOTAL))
    after = np.vstack([before, *added, np.eye(len(is_shown))[is_shown]])
    fleet, rank, found = entries.fleet, np.linalg.matrix_rank, []
    for vessels in combinations(fleet["vessel"].unique(), min_vessels - 1):
        has_others = np.isin(range(len(is_shown)), fleet["entry"][~fleet["vessel"].isin(vessels)])
        # The number of independent sums that can be formed with no part of another vessel's.
        known = [rank(each) - rank(each[:, has_others]) for each in (before, after)]
        if known[1] > known[0]:
            found.append(vessels)
    return found


def random_entries(seed):
    rng = np.random.default_rng(seed)
    crowded, filled = rng.uniform(0.5, 0.95), rng.uniform(0.3, 0.9)
    rows = [
        (*place, "".join(rng.choice(list("ABCD"), 3 if rng.random() < crowded else 1, False)))
        for place in np.ndindex(8, 3, 2)
        if rng.random() < filled
    ]
    return entries_of(rows, unmapped=range(seed % 3))


def test_no_sum_of_few_vessels_can_be_worked_out():
    shares, exposed_by_the_plain_rule = [], 0
    for seed in range(25):
        entries = random_entries(seed)
        is_shown, has_total = shown_entries(entries, 3)
        assert exposed(entries, is_shown, has_total) == [], seed
        assert not (is_shown | has_total)[~entries.may_show].any()
        has_enough = entries.may_show & (entries.worth >= 3)
        shares.append(is_shown.sum() / has_enough.sum())
        exposed_by_the_plain_rule += bool(exposed(entries, has_enough, has_enough & False))
    assert exposed_by_the_plain_rule > 15
    assert np.mean(shares) > 0.3  # to withhold everything would be safe too


def test_a_lone_vessel_takes_a_rectangle_with_it_and_no_more():
    rows = [(cell, group, 0, "ABCD") for cell in range(4) for group in range(2)]
    rows[0] = (0, 0, 0, "A")
    is_shown, has_total = shown_entries(entries_of(rows), 3)
    assert has_total.all()
    assert is_shown.reshape(4, 2).sum(axis=1).tolist() in ([0, 0, 2, 2], [0, 2, 0, 2], [0, 2, 2, 0])


def test_one_period_is_not_shown_where_the_other_has_few_vessels():
    rows = [(cell, 0, period, "ABC") for cell in range(4) for period in range(2)]
    rows[0] = (0, 0, 0, "A")
    is_shown, has_total = shown_entries(entries_of(rows), 3)
    assert not (is_shown | has_total)[:2].any()
    assert is_shown.sum() == 4


@pytest.mark.parametrize(("vessels", "min_vessels"), [("ABC", 3), ("A", 0), ("A", 1)])
def test_nothing_is_withheld_without_cause(vessels, min_vessels):
    entries = entries_of([(*place, vessels) for place in np.ndindex(3, 2, 2)])
    assert np.all(shown_entries(entries, min_vessels))
