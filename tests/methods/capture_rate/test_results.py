"""The ratio estimate, selection, checks, and the report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.methods.capture_rate.predict.ratio import resampled_rates
from sefra_cli.methods.capture_rate.report.coverage import with_enough_vessels
from tests.methods.capture_rate.trawl import EVENTS, FULL, project_of, tows
from tests.monte_carlo import row
from tests.support import check_named


def test_the_ratio_estimate_by_hand(tmp_path):
    ratio = {"strata": ["area"], "min_observed_effort": 150}
    project = project_of(tmp_path, settings={"ratio": ratio})
    project.run()
    found = project.table("predict/ratio").set_index("period")
    # In 2016/17 the south has too few observed tows, and adds only the capture seen.
    assert found["estimate"].tolist() == pytest.approx([50 + 12, 38 + 1, 101])
    assert found["effort_included"].tolist() == pytest.approx([1, 14 / 18, 30 / 34])


def test_the_bootstrap_has_the_standard_error_of_a_mean():
    rng = np.random.default_rng(0)
    captures = rng.negative_binomial(0.1, 0.2, 500)
    rates = resampled_rates(captures, np.full(500, 2.0), 20_000, True, rng)
    assert rates.std() == pytest.approx(captures.std() / 2 / np.sqrt(500), rel=0.03)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    fishery = tows(5, 2000).assign(noise=np.random.default_rng(0).random(2000).round(1))
    project = project_of(tmp_path_factory.mktemp("full"), fishery, FULL)
    project.set(
        {
            "model.terms.depth": None,
            "selection": {
                "candidates": {"noise": {"type": "linear"}, "depth": {"type": "log"}},
                "apply": True,
                "min_deviance": 0.01,
            },
            "predict.breakdowns": [["area"], ["area", "net"]],
            "risk.mortality_limit": 200,
            "maps": {"cell_degrees": 0.5},
        }
    )
    return project, project.run("report")


def test_selection_takes_the_covariate_that_matters(full):
    outcomes = full[0].table("fit/selection").set_index("term")["outcome"]
    assert outcomes["depth"] == "chosen"
    assert outcomes["noise"] != "chosen"
    labels = set(full[0].table("fit/parameters")["label"])
    assert "coefficient[depth: slope]" in labels
    assert "coefficient[noise: slope]" not in labels


def test_breakdowns_add_up_to_the_total(full):
    summary = full[0].table("predict/summary").query("quantity == 'captures' and period == 'ALL'")
    total = row(summary, area="ALL", net="ALL")["mean"]
    assert summary.query("area != 'ALL' and net == 'ALL'")["mean"].sum() == pytest.approx(total)
    assert summary.query("net != 'ALL'")["mean"].sum() == pytest.approx(total)


def test_the_map_of_estimated_captures_adds_up_to_the_total(full):
    total = row(full[0].table("predict/summary"), area="ALL", period="ALL", quantity="captures")
    mapped = 2 * full[0].table("predict/cells")["estimated_captures"].sum()
    assert mapped == pytest.approx(total["mean"], rel=0.01)


def test_a_strip_of_the_map_is_widened_until_it_has_enough_observed_vessels():
    vessels = ["A1", "B1", "C1", "A1", "A1", "unknown", "B1", "C1", "A1"]
    events = pd.DataFrame({"vessel": vessels, "record": range(9), "observed_effort": 1})
    latitudes, edges = pd.Series([0, 0, 0, 1, 1, 1, 2, 2, 3]), np.arange(5)
    assert with_enough_vessels(edges, latitudes, events, 3).tolist() == [0, 1, 4]
    assert not len(with_enough_vessels(edges, latitudes, events, 4))


def test_the_report_has_its_figures_and_names_no_vessel(full):
    folder = Path(full[1].report).parent
    names = {path.stem for path in folder.glob("figures/*")}
    assert {"map_captures", "map_effort", "effort_by_covariate"} <= names
    assert any(name.startswith("effect") for name in names)
    for path in [folder / "index.html", *folder.glob("tables/*")]:
        text = path.read_text(encoding="utf-8")
        assert "FV Boat" not in text
        assert "simulated" in text.lower()


def test_a_new_limit_does_not_refit(full):
    project = full[0]
    found = sefra_cli.status(
        project.config, run_dir=project.run_dir, overrides=["risk.mortality_limit=9"]
    )
    assert [each.stage for each in found.stages if each.state != "fresh"] == ["risk", "report"]


def test_clumped_captures_fail_a_poisson_model_and_loo_prefers_the_other(tmp_path):
    fishery, results = tows(6, 1500), {}
    fishery["captures"] *= 3
    for name in ("poisson", "negative_binomial"):
        settings = EVENTS | {"model.captures": name, "ratio.resamples": 100}
        project = project_of(tmp_path / name, fishery, settings)
        results[name] = project.run(), project.run_dir
    flagged = {
        name: [each.name for each in result.checks if each.status in {"warn", "fail"}]
        for name, (result, _) in results.items()
    }
    assert any("zero" in each for each in flagged["poisson"]), flagged
    assert check_named(results["negative_binomial"][0], "r_hat").status == "pass"
    loo = pd.DataFrame(sefra_cli.compare([folder for _, folder in results.values()]).loo.values)
    assert loo["elpd_diff"][0] < -4 * loo["se_diff"][0] < 0


def test_captures_seen_on_too_few_vessels_are_withheld_from_the_maps(tmp_path):
    fishery = tows(1, 600)
    fishery.loc[fishery["vessel"] != "FV Boat 1", ["observed", "captures"]] = 0
    project = project_of(tmp_path, fishery, EVENTS | {"maps.cell_degrees": 1})
    project.run(None)
    assert project.table("predict/cells")["observed_captures"].sum() > 0
    released = pd.read_parquet(project.run_dir / "report" / "maps" / "captures.parquet")
    assert released["effort"].sum() > 0
    for name in ("observed_captures", "fitted_captures", "estimated_captures"):
        assert not (released[name] > 0).any()
