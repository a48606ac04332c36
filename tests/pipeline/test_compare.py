"""`sefra compare`, and LOO against exact leave-one-out predictions."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sefra_cli
from sefra_cli.core.results import Likelihood
from sefra_cli.fitting.loo import compare_loo, pointwise
from sefra_cli.methods.sefra.results import log_likelihood
from sefra_cli.pipeline.stored import StoredRun
from tests.grooming.fleet import Fleet, events
from tests.monte_carlo import Z, row, standard_error
from tests.pipeline.test_links import CORRECTED, projects_in
from tests.support import EFFORT, Project

ROWS = pd.read_csv(io.StringIO(EFFORT)).sort_values(["fishery_group", "fishing_year"])
SHAPE, RATE, N = 10, 5e6, 5000
SHORT = {"sampler": {"warmup": 100, "draws": 100, "chains": 2}}


def exact_loo(by):
    """The priors are conjugate, so a row given the rest is negative binomial and beta-binomial."""
    rows = ROWS.assign(captures=ROWS["live_captures"] + ROWS["dead_captures"], everything=1)
    counted = ["captures", "observed_effort", "live_captures", "dead_captures"]
    rest, all_rest = (
        rows.groupby(key)[counted].transform("sum") - rows[counted] for key in (by, "everything")
    )
    rate = RATE + N * rest["observed_effort"]
    return stats.nbinom.logpmf(
        rows["captures"], SHAPE + rest["captures"], rate / (rate + N * rows["observed_effort"])
    ) + stats.betabinom.logpmf(
        rows["live_captures"],
        rows["captures"],
        1 + all_rest["live_captures"],
        3 + all_rest["dead_captures"],
    )


def loo_errors(log_densities):
    """The Monte Carlo error of the log of a harmonic mean, for each observation."""
    return np.array([standard_error(each) / each.mean() for each in np.exp(-log_densities.T)])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("compare"))
    project.set({"species.seal.population": N, "priors.catchability": f"gamma({SHAPE}, {RATE})"})
    project.set({"sampler.draws": 500})
    variants = {
        "separate": {"risk.phi_sensitivities": [0.05]},
        "shared": {"fishery_groups": {"TRAWL": {}, "NET": {"shares_catchability_with": "TRAWL"}}},
        "shorter": SHORT | {"groom.years.max": "2015/16", "risk.phi": 0.5},
    }
    for name, overrides in variants.items():
        sefra_cli.run(project.config, "risk", run_dir=project.folder / name, overrides=overrides)
    return {name: project.folder / name for name in variants}


def test_loo_is_that_of_leaving_each_row_out(runs):
    comparison = sefra_cli.compare([runs["shorter"], runs["separate"], runs["shared"]])
    assert comparison.notes == ["No LOO for shorter: it was fitted to other data than separate."]
    found, densities = {each["run"]: each for each in comparison.loo.values}, {}
    for name, by in {"separate": "fishery_group", "shared": "everything"}.items():
        (block,) = log_likelihood(StoredRun(runs[name])).blocks
        densities[name], errors = pointwise(Likelihood(ROWS, [block]))[0], loo_errors(block)
        assert (abs(densities[name] - exact_loo(by)) <= Z * errors).all()
        assert abs(found[name]["elpd_loo"] - exact_loo(by).sum()) <= Z * errors.sum()
    gap = densities["shared"] - densities["separate"]
    assert found["separate"]["elpd_diff"] == 0
    assert found["shared"]["elpd_diff"] == pytest.approx(gap.sum())
    assert found["shared"]["se_diff"] == pytest.approx(np.sqrt(6 * gap.var()))


def test_each_run_is_shown_at_its_own_phi_and_period(runs):
    comparison = sefra_cli.compare([runs["separate"], runs["shorter"]])
    assert comparison.loo is None
    assert "shorter is the 2 years to 2015/16" in comparison.results.sentences[1]
    values = pd.DataFrame(comparison.results.values)
    for name, phi in {"separate": 0.1, "shorter": 0.5}.items():
        table = sefra_cli.read_table(runs[name], "risk/summary")
        own = row(table, quantity="risk", phi=phi, period="current", fishery_group="ALL")
        assert row(values, run=name, quantity="risk")["mean"] == pytest.approx(own["mean"])


def test_what_cannot_be_compared(runs, tmp_path):
    altered = shutil.copytree(runs["shared"], tmp_path / "altered")
    shutil.copy(runs["separate"] / "risk/summary.parquet", altered / "risk")
    for other, code, message in [
        (runs["separate"], "usage", "two or more different"),
        (tmp_path / "none", "bad_run", "not a run directory"),
        (altered, None, "was altered"),
    ]:
        with pytest.raises(sefra_cli.InputError, match=message) as refused:
            sefra_cli.compare([runs["separate"], other])
        assert code in {None, refused.value.problems[0].code}


@pytest.mark.slow
def test_a_run_that_rests_on_a_stale_or_replaced_run_is_marked(tmp_path):
    upstream, downstream = projects_in(tmp_path)
    upstream.run("predict")
    downstream.run("risk")
    unlinked = downstream.folder / "unlinked"
    sefra_cli.run(
        downstream.config, "risk", run_dir=unlinked, overrides={"species.bird.population": 100}
    )

    def notes_on_links():
        notes = sefra_cli.compare([downstream.run_dir, unlinked]).notes
        return [note for note in notes if "linked run" in note]

    assert notes_on_links() == []
    upstream.write("counts.csv", CORRECTED)
    (note,) = notes_on_links()
    assert note.startswith("run: The linked run seal is out of date")
    assert "input counts.csv changed" in note
    upstream.run("predict")
    (note,) = notes_on_links()
    assert note.startswith("run: The linked run seal has changed")
    shutil.rmtree(upstream.run_dir)
    (note,) = notes_on_links()
    assert "could not be checked" in note


def test_shared_captures_count_once_and_clustered_ones_are_negative_binomial(tmp_path):
    fleet = Fleet(tmp_path)
    units = {sex: {"population": 1000, "captures_where": {"sex": sex}} for sex in "FM"}
    captures = {"event_id": [1, 1, 2], "sex": ["F", "", ""], "count": [1, 2, 4]}
    settings = SHORT | {"species.seal": {"rmax": 0.1, "units": units}}
    fleet.give(events(date=["2019-03-01", "2020-03-01"]), settings, captures=captures)
    ways = {
        "assigned": {"groom.assign_unknown.sex": "M"},
        "modelled": {"groom.unidentified_captures": "model", "model.captures": "negative_binomial"},
    }
    found = {}
    for name, overrides in ways.items():
        sefra_cli.run(fleet.config, "fit", run_dir=tmp_path / name, overrides=overrides)
        found[name] = log_likelihood(StoredRun(tmp_path / name))
    assert found["modelled"].data["dead_captures"].tolist() == [3, 4]
    assert found["modelled"].data.equals(found["assigned"].data)

    draws = sefra_cli.read_table(tmp_path / "modelled", "fit/draws")
    mean, spread = draws["catchability[seal,TRAWL]"] * 2000 * 10, draws["overdispersion[seal]"]
    size = mean / spread
    # Written out, for a variance of mean × (1 + spread).
    of_three = size * (size + 1) * (size + 2) / 6 * spread**3 / (1 + spread) ** (size + 3)
    (block,) = found["modelled"].blocks
    assert np.exp(block[:, 0]) == pytest.approx(of_three.to_numpy())


def test_an_outlier_is_flagged_and_a_constant_needs_no_weights():
    """The means have posterior normal(0, 1). An sd under 1 gives weights with no mean."""
    means = np.random.default_rng(0).normal(size=4000)
    block = np.column_stack(
        [stats.norm.logpdf(1, means, 3), stats.norm.logpdf(1, means, 0.5), np.full(4000, -2.0)]
    )
    density, shape = pointwise(Likelihood(ROWS, [block]))
    # Without the first, the mean is normal(−1/8, variance 9/8).
    exact = stats.norm.logpdf(1, -1 / 8, np.sqrt(9 / 8 + 9))
    assert abs(density[0] - exact) <= Z * loo_errors(block[:, :1])[0]
    assert density[2] == -2
    assert (shape > 0.7).tolist() == [False, True, False]
    answer, notes = compare_loo({name: Likelihood(ROWS, [block]) for name in "ab"} | {"c": "why."})
    assert [each["unreliable"] for each in answer.values] == [1, 1]
    assert notes[0] == "No LOO for c: why."
    assert "Pareto k" in notes[1]


def test_draws_that_repeat():
    """As from a chain that stuck: every weight in the tail is the same."""
    block = np.repeat([[-3.0], [-1.0]], 200, axis=0)
    density, shape = pointwise(Likelihood(ROWS, [block]))
    assert density == pytest.approx(-np.log((np.exp(3) + np.exp(1)) / 2))
    assert not shape[0] <= 0.7
