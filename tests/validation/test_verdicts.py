"""The ranks of reported numbers, and the verdicts on them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from sefra_cli.stats.summaries import summarise, watching_summaries
from sefra_cli.validation import calibration
from sefra_cli.validation.calibration import Design
from sefra_cli.validation.ranks import Summaries
from tests.recording.cells import how_many


def replicates_of(error, quantity="deaths"):
    columns = {"truth": 50, "median": 50 + error, "sd": 1, "rank": special.ndtr(-error)}
    return pd.DataFrame({"quantity": quantity, **columns})


@pytest.mark.parametrize(
    ("shift", "spread", "of_this_model", "of_another"),
    [
        (0, 1, "pass", "pass"),
        (0, 2, "fail", "fail"),
        (1.2, 1, "fail", "fail"),
        (0.6, 0.8, "fail", "warn"),  # the intervals hold the truth, and only the ranks show it
        (0, 0.3, "fail", "warn"),
    ],
)
def test_narrow_wide_or_biased_intervals_fail(shift, spread, of_this_model, of_another):
    error = shift + spread * np.random.default_rng(1).normal(size=200)
    summary = calibration.summary_of(replicates_of(error))
    assert calibration.checks_of(summary, Design())[0].status == of_this_model
    for design in (Design(other_model="clustered"), Design(approximation="models are mixed")):
        assert calibration.checks_of(summary, design)[0].status == of_another
    assert summary["coverage_95"][0] == np.mean(abs(error) < 1.96)
    assert summary["bias"][0] == pytest.approx(np.median(error) / 50)


@pytest.mark.study
@pytest.mark.parametrize(
    ("fault", "shift", "spread"),
    [
        ("No fault", 0, 1),
        ("A bias of 0.3 sd", 0.3, 1),
        ("A bias of 0.5 sd", 0.5, 1),
        ("A bias of 1.5 sd", 1.5, 1),
        ("Errors are 1.5 times what the intervals allow", 0, 1.5),
        ("Intervals are twice as wide as they need be", 0, 0.5),
    ],
)
def test_how_often_a_fault_in_one_of_six_results_is_found(record, fault, shift, spread):
    rng = np.random.default_rng(1)

    def fails(replicates):
        errors = rng.normal(size=(6, replicates))
        errors[0] = shift + spread * errors[0]
        parts = [replicates_of(error, f"result {number}") for number, error in enumerate(errors)]
        summary = calibration.summary_of(pd.concat(parts))
        return calibration.checks_of(summary, Design())[0].status == "fail"

    few, many = ([fails(replicates) for _ in range(200)] for replicates in (20, 200))
    record("validate-power", fault, how_many(few), how_many(many))
    if fault == "No fault":
        assert np.mean(few + many) <= 0.01
    else:
        assert np.mean(many) > 0.25


def test_many_species_raise_no_more_false_alarms_than_one():
    errors = np.random.default_rng(1).normal(size=(280, 200))
    # By itself this result would fail. Among 280, one so far out is to be expected.
    errors[0] = special.ndtri((np.arange(200) + 0.5) / 200) + 0.36
    parts = [replicates_of(error, f"result {number}") for number, error in enumerate(errors)]
    summary = calibration.summary_of(pd.concat(parts))
    assert calibration.checks_of(summary.head(1), Design())[0].status == "fail"
    assert calibration.checks_of(summary, Design())[0].status == "pass"


def test_a_result_that_is_always_zero_is_not_passed_over():
    replicates = replicates_of(np.full(10, -50.0)).assign(sd=0)
    assert calibration.checks_of(calibration.summary_of(replicates), Design())[0].status == "fail"


@pytest.mark.parametrize("mean", [0.3, 4, 500])
def test_the_ranks_of_counts_are_uniform_despite_ties(mean):
    rng, summaries = np.random.default_rng(1), Summaries()
    with watching_summaries(summaries.note):
        row = summarise(rng.poisson(mean, (20_000, 1)) / 3, quantity=["deaths"]).iloc[0]
    scores = [summaries.score("", count * (1 / 3), row, rng) for count in rng.poisson(mean, 500)]
    assert stats.kstest([score.rank for score in scores], "uniform").pvalue > 0.001
    assert scores[0].sd == pytest.approx(np.sqrt(mean) / 3, rel=0.03)


def test_a_row_that_was_changed_after_its_summary_is_scored_as_written():
    rng, summaries = np.random.default_rng(1), Summaries()
    with watching_summaries(summaries.note):
        table = summarise(rng.normal(100, 5, (4000, 1)), quantity=["deaths"])
    row = table.set_index("quantity").iloc[0]
    assert summaries.score("", 105, row, rng).rank == pytest.approx(0.84, abs=0.02)
    assert summaries.score("", 105, row / 2, rng).rank > 0.975
