"""The search for the cheapest closure, against brute force on small simulated cases."""

import numpy as np
import pytest

from tests.methods.sefra.small_closures import TARGET, small_case
from tests.recording.cells import how_many

EFFORT = pytest.mark.parametrize("displaced", [False, True], ids=["removed", "displaced"])


@EFFORT
@pytest.mark.parametrize("realised", [False, True], ids=["expected", "realised"])
def test_any_closure_has_the_probability_and_savings_of_effort_moved_by_hand(displaced, realised):
    case, rng = small_case(1, 8, displaced, realised), np.random.default_rng(2)
    search, harm = case.search(), rng.random(len(case.rows))
    for closed in rng.random((12, 8)) < rng.random((12, 1)):
        assert search.places.strands_effort(closed) == (case.multiples(closed) is None)
        if case.multiples(closed) is None:
            continue
        highest = max(prospect.probability() for prospect in search.prospects(closed))
        assert highest == pytest.approx(case.probability(closed), abs=1e-6)
        savings = search.places.savings(closed, harm)
        for place, alone in enumerate(np.eye(8, dtype=bool)):
            if (if_closed := case.multiples(closed | alone)) is not None:
                saved = harm @ (case.multiples(closed & ~alone) - if_closed)
                assert savings[place] == pytest.approx(saved, abs=1e-9)


@EFFORT
@pytest.mark.parametrize("seed", range(3))
def test_a_small_closure_is_the_cheapest_or_impossible_as_brute_force_says(displaced, seed):
    case = small_case(seed, 6, displaced)
    outcome, closed = case.search().solve([TARGET])[TARGET]
    if (least := case.least_cost()) is None:
        assert outcome == "impossible"
    else:
        assert (outcome, case.cost @ closed) == ("cheapest", pytest.approx(least))


def test_a_larger_closure_is_not_called_the_cheapest_and_stricter_targets_cost_more():
    case = small_case(0, 60, displaced=False)
    solutions = case.search().solve([0.02, TARGET])
    for target, (outcome, closed) in solutions.items():
        assert outcome == "found"
        assert target / 2 < case.probability(closed) <= target
    assert case.cost @ solutions[0.02].closed > case.cost @ solutions[TARGET].closed


def test_displaced_effort_leaves_a_whole_month_if_only_that_helps():
    case = small_case(0, 30, displaced=True)
    is_bad = (case.rows["month"] == 2).to_numpy()
    for name, overlap in case.overlap.items():
        overlap[:] = (case.rows["effort"].to_numpy() * np.where(is_bad, 100, 0.01))[:, None]
        case.pst[name][:] = 100
    search = case.search()
    assert (search.solve([TARGET])[TARGET].closed == (search.places.month == 2)).all()


def test_displaced_effort_is_never_made_to_vanish():
    case = small_case(0, 30, displaced=True)
    for name, overlap in case.overlap.items():
        overlap[:] = case.rows["effort"].to_numpy()[:, None]  # nowhere is safer
        case.pst[name][:] = 1
    assert case.search().solve([TARGET])[TARGET] == ("not_found", None)


@pytest.mark.study
@EFFORT
def test_the_linear_steps_alone_come_close_to_brute_force(record, displaced):
    ratios = []
    for seed in range(30):
        case = small_case(seed, 12, displaced)
        closed = case.search().by_linear_steps(TARGET)
        assert case.probability(closed) <= TARGET
        ratios.append(case.cost @ closed / case.least_cost())
    cells = how_many(np.isclose(ratios, 1)), f"{max(ratios):.2f}"
    record("closures", "Moves elsewhere" if displaced else "Is removed", *cells)
    assert np.median(ratios) == pytest.approx(1)
    assert np.mean(ratios) < 1.05
