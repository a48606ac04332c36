"""Several species in one run: each as it would be alone, and none left out in silence."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import sefra_cli
from tests.methods.capture_rate.trawl import EVENTS, project_of, tows
from tests.support import check_named, refusal_of

slow = partial(pytest.param, marks=pytest.mark.slow)
CAUGHT = {"petrel": 40, "Buller's albatross": 150, "turtle": 3, "whale": 0, "shark": 20}
SETTINGS = EVENTS | {
    "inputs.captures": {"path": "captures.csv"},
    "species": {
        "petrel": {"label": "petrels", "mortality_limit": 20},
        "Buller's albatross": {"mortality_limit": 1000},
        "turtle": {"label": "turtles", "mortality_limit": 5},
        "whale": {},
    },
    "groom.unmatched_rows": "drop",
    "model.terms": {"area": {"type": "factor"}},
    "predict.breakdowns": [["area"]],
    "ratio.resamples": 100,
    "sampler": {"chains": 2, "warmup": 150, "draws": 300},
}


def several(folder, settings=None):
    effort, rng = tows(1, 900).drop(columns="captures"), np.random.default_rng(0)
    effort["event_id"] = range(len(effort))
    seen = effort["event_id"][effort["observed"] == 1]
    captures = pd.concat(
        seen.sample(number, replace=True, random_state=rng).to_frame().assign(species=name)
        for name, number in CAUGHT.items()
    )
    project = project_of(folder, effort, SETTINGS)
    project.write("captures.csv", captures)
    project.set(settings or {})
    return project, captures["species"].value_counts()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    project, counts = several(tmp_path_factory.mktemp("several"))
    return project, counts, project.run(jobs=1)


def test_a_species_has_the_results_that_it_has_alone(run, tmp_path):
    alone, _ = several(tmp_path, {"species": {"petrel": SETTINGS["species"]["petrel"]}})
    alone.run()
    for name in ("fit/parameters", "predict/summary", "predict/ratio", "risk/summary"):
        joined = run[0].table(name).query("species == 'petrel'").reset_index(drop=True)
        expected = alone.table(name)
        pd.testing.assert_frame_equal(joined[expected.columns], expected)


def test_species_with_few_captures_are_listed_and_warned_of(run):
    project, counts, result = run
    ranking = project.table("predict/ranking")
    assert ranking["species"].tolist() == ["Buller's albatross", "petrel", "turtle", "whale"]
    assert ranking["rank"].fillna(0).tolist() == [1, 2, 0, 0]
    seen = counts.reindex(ranking["species"], fill_value=0)
    assert ranking["observed_captures"].tolist() == seen.tolist()
    assert ranking["ratio_estimate"][2] > seen["turtle"] > 0
    warned = [check.species for check in result.checks if check.name == "not_modelled"]
    assert warned == ["turtle", "whale"]
    assert f"shark ({counts['shark']})" in check_named(result, "other_captures").finding
    ranks, limits = result.answers
    assert "no rank, for turtles and whale" in " ".join(ranks.sentences)
    assert [row[0] for row in limits.rows] == ["petrels", "Buller's albatross", "turtles"]
    assert "not known for turtles" in limits.sentences[-1]


@pytest.mark.slow
def test_one_report_has_every_species_and_no_vessel(run):
    folder = run[0].run_dir / "report"
    run[0].run("report")
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert page.index(". Buller&#39;s albatross</h2>") < page.index(". Petrels</h2>")
    assert "FV Boat" not in page
    assert (folder / "species/buller_s_albatross/maps/expected_captures.tif").is_file()
    assert pd.read_csv(folder / "tables/ratio.csv")["species"].nunique() == 4


@pytest.mark.slow
def test_a_species_that_cannot_be_fitted_does_not_stop_the_others(tmp_path):
    project, _ = several(tmp_path, {"several_species.min_captures": 0})
    check = check_named(sefra_cli.check(project.config), "not_modelled")
    assert check.species == "whale"
    assert "no capture was observed" in check.finding


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk.mortality_limit": 5}, "one limit cannot serve several"),
        ({"inputs.captures": None}, "need a table"),
        ({"species.PETREL!": {}}, "differ too little"),
        ({"species.whale.captures_where": {"species": "petrel"}}, "Narrow their `captures_where`"),
        ({"groom.unmatched_rows": "stop"}, "'shark' is not in the config"),
        slow({"several_species.min_captures": 999}, "no species has 999"),
        slow({"species.whale.mortality_limit": {"1999": 1}}, "species whale: species.whale."),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, settings, words):
    assert words in refusal_of(several(tmp_path, settings)[0])


@pytest.mark.slow
def test_processes_give_the_same_results_and_runs_can_be_compared(run, tmp_path):
    variant = {"flat": {"model": {"terms": {"area": None}}}}
    project, _ = several(tmp_path, {"sensitivities": variant})
    project.run("report", jobs=2)
    assert project.table("predict/ranking").equals(run[0].table("predict/ranking"))
    compared = sefra_cli.compare([project.run_dir, project.run_dir / "sensitivities/flat"])
    assert len(compared.results.rows) == 8
    assert len(compared.loo.values) == 2
    with pytest.raises(sefra_cli.InputError, match="one species"):
        sefra_cli.validate(project.config, run_dir=project.run_dir)
