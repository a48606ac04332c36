"""`sefra validate`: whole runs, another model as the truth, and years held out."""

import pytest

import sefra_cli
from tests.grooming.fleet import Fleet, events
from tests.support import ROOT, SEA_LION, Project, check_named


def validated(project, replicates, **options):
    project.set({"validation.replicates": replicates})
    return sefra_cli.validate(project.config, run_dir=project.run_dir, **options)


def test_a_held_out_year_that_differs_is_named_and_the_result_goes_stale(tmp_path):
    project = Project(tmp_path)
    effort = (tmp_path / "effort.csv").read_text()
    project.write("effort.csv", effort.replace("800,600,1,5", "800,600,1,60"))
    result = validated(project, 2, jobs=1)
    assert "seal in 2016/17" in check_named(result, "retrospective").finding
    assert check_named(result, "few_replicates").status == "warn"
    assert "simulated" in (project.run_dir / "validate" / "index.html").read_text("utf-8").lower()

    project.set({"species.seal.rmax": 0.02})
    assert "validate" in project.run().out_of_date
    assert sefra_cli.status(project.config, run_dir=project.run_dir).stages[-1].state == "stale"
    with pytest.raises(sefra_cli.InputError, match="sefra validate"):
        project.table("validate/summary")


def test_a_method_that_stan_does_not_fit_is_refused(tmp_path):
    with pytest.raises(sefra_cli.InputError, match="not fitted in Stan"):
        sefra_cli.validate(ROOT / "configs" / "sea_lion_distribution.yaml", run_dir=tmp_path)


@pytest.mark.slow
def test_the_shipped_model_passes(tmp_path):
    result = sefra_cli.validate(SEA_LION, run_dir=tmp_path, overrides={"validation.replicates": 60})
    summary = sefra_cli.read_table(tmp_path, "validate/summary").query("is_result == 1")
    assert check_named(result, "recovery").status == "pass"
    assert (summary["replicates"] == 60).all() and len(summary) == 6


@pytest.mark.slow
def test_a_poisson_model_fails_where_captures_come_in_clusters(tmp_path):
    project = Project(tmp_path)
    clustered = {"model": {"captures": "negative_binomial"}, "priors": {"overdispersion": 8}}
    project.set({"sensitivities.clustered": clustered, "validation.truth": "clustered"})
    result = validated(project, 60)
    assert check_named(result, "recovery").status == "fail" and result.verdict == "fail"


def test_captures_shared_between_units_count_in_a_held_out_year(tmp_path):
    effort = events(40, observed=[1, 0] * 20, dead_captures=[1, 0, 0, 0] * 10)
    effort["date"] = ["2016-03-01"] * 24 + ["2017-03-01"] * 16
    captures = {"event_id": effort["event_id"][effort["dead_captures"] == 1], "species": "seal"}
    fleet, half = Fleet(tmp_path).give(effort, captures=captures), {"population": 500}
    fleet.set({"species.seal": {"rmax": 0.12, "units": {"east": half, "west": half}}})
    validated(fleet, 2, jobs=1)
    (held_out,) = fleet.table("validate/retrospective").itertuples()
    assert held_out.observed == 4
    assert held_out.mean == pytest.approx(6 / 12 * 8, rel=0.15)
