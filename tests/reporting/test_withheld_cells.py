"""Cells with few vessels cannot be read, or found by subtraction."""

import numpy as np
import pandas as pd
import pytest

from sefra_cli.grooming.vessels import fleet_of, with_vessel_counts
from sefra_cli.reporting.confidentiality.cells import released, shown_cells, step_ends
from tests.reporting.recoveries import PLACE, vessels_left_by_subtraction

KEYS = ["effort_unit", *PLACE]


def events_of(*cells):
    """A cell is its vessels as letters, in capitals if observed; then its group and its unit."""
    rows = [
        (place + 0.5, vessel.upper(), 1.0 * vessel.isupper(), int(group), unit)
        for cell in cells
        for place, vessels, group, unit in [(*cell, 0, "tows")[:4] if len(cell) == 2 else cell]
        for vessel in vessels
    ]
    columns = ["longitude", "vessel", "observed_effort", "subtotal", "effort_unit"]
    events = pd.DataFrame(rows, columns=columns).assign(latitude=-45.5, effort=1.0)
    return events.assign(vessel="boat " + events["vessel"])


def maps_of(events, min_vessels=3):
    """The maps by effort unit, and of all units together."""
    fleet = fleet_of(events, events[[*KEYS, "subtotal"]], {})
    by_unit, together = (
        with_vessel_counts(events.groupby(keys)[["effort", "observed_effort"]].sum(), fleet, keys)
        .reset_index()
        .assign(cell_degrees=1)
        for keys in (KEYS, PLACE)
    )
    shown = shown_cells(by_unit, fleet, min_vessels)
    return released(by_unit, shown), released(together, shown)


def places(cells, column="effort"):
    return [int(longitude) for longitude in cells.dropna(subset=column)["longitude"]]


@pytest.mark.parametrize(
    ("cells", "shown", "seen"),
    [
        pytest.param(["ABC", "ABCD"], [0, 1], [0, 1], id="nothing thin"),
        pytest.param(["S", "ABCD", "ABC"], [1], [1], id="a lone cell takes the smallest with it"),
        pytest.param(["S", "S", "ABCD", "ABC"], [2], [2], id="as do two of one vessel"),
        pytest.param(["S", "TU", "ABC"], [2], [2], id="three vessels hide each other"),
        pytest.param(["Sab", "ABCD", "ABC"], [0, 1, 2], [1], id="one observed vessel"),
        pytest.param(["S", "abc", "ABCD", "ABCDE"], [2, 3], [3], id="an unobserved cover"),
        pytest.param(["Sab", "abc", "abc"], [0, 1, 2], [], id="no blank amid zeros"),
    ],
)
def test_which_cells_are_shown(cells, shown, seen):
    effort, _ = maps_of(events_of(*enumerate(cells)))
    assert (places(effort), places(effort, "observed_effort")) == (shown, seen)


def test_a_group_that_fishes_apart_has_its_own_total():
    inshore = [(place, vessels, 1, "tows") for place, vessels in enumerate(["S", "ABC", "ABCD"])]
    effort, _ = maps_of(events_of(*inshore, (7, "TU"), (8, "V"), (9, "TUV")))
    assert places(effort) == [2, 9]


def test_a_map_of_all_units_does_not_give_a_withheld_unit():
    lines = [(0, "S", 1, "hooks"), (5, "TU", 1, "hooks")]
    effort, together = maps_of(events_of((0, "ABC"), (1, "ABC"), *lines))
    assert (places(effort), places(together)) == ([0, 1], [1])


def test_public_data_are_shown_whole():
    effort, _ = maps_of(events_of((0, "S"), (1, "Sab")), min_vessels=0)
    assert places(effort, "observed_effort") == [0, 1]


@pytest.mark.parametrize("seed", range(8))
def test_subtraction_never_leaves_few_vessels(seed):
    rng = np.random.default_rng(seed)
    cells = [
        (place, rng.choice(list("ABCDEabcde"), rng.choice([1, 12, 25])), place // 5, "tows")
        for place in range(15)
    ]
    events = events_of(*cells)
    effort, _ = maps_of(events)
    for column in ("effort", "observed_effort"):
        assert (
            min(vessels_left_by_subtraction(events, effort, column, ["subtotal"]), default=3) >= 3
        )


def test_each_step_of_a_ranked_curve_has_enough_vessels():
    ranked = pd.DataFrame({"vessels": [1, 1, 3, 2, 4, 5, 1]})
    assert list(step_ends(ranked, 3)) == [2, 4, 6]
    assert list(step_ends(ranked, 6)) == []
    assert list(step_ends(ranked, 0)) == list(range(7))
