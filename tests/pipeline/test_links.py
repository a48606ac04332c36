"""A run that rests on a stale run, or on a variant, says so."""

import shutil

import pytest
from click.testing import CliRunner

import sefra_cli
from sefra_cli.cli.main import main
from sefra_cli.pipeline.manifest import MANIFEST, read_manifest
from tests.methods.population import colony
from tests.pipeline.files import ran
from tests.support import Project, check_named

COUNTS = "fishing_year,nests\n2000,60\n2001,58\n2002,61\n"
CORRECTED = COUNTS.replace(",6", ",16")
EFFORT = """\
fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures
2002,NET,100,50,0,5
"""
RISK = """\
method: sefra
simulated: true
inputs: {effort: {path: effort.csv}}
species: {bird: {population: {run: ../colony/run, stages: [breeder]}, rmax: 0.1}}
priors: {p_live: 0}
risk: {phi: 1, current_years: 1}
sampler: {chains: 2, warmup: 50, draws: 50}
"""
LIFE = {"immature_ages": 1, "first_breeding": 1, "non_breeders": False, "most_hatched": 1}


def projects_in(folder):
    settings = {
        "model": {"life_cycle": LIFE, "rates": colony.CONSTANT},
        "projection.years": 2,
        "sampler": {"chains": 2, "warmup": 30, "draws": 30, "max_treedepth": 4},
    }
    upstream = colony.project_of(folder / "colony", settings, counts=COUNTS)
    return upstream, Project(folder / "risk", RISK, {"effort.csv": EFFORT})


@pytest.fixture(scope="module")
def finished_chain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    upstream, downstream = projects_in(folder)
    upstream.run("predict")
    downstream.run("groom")
    return folder


@pytest.fixture
def chain(finished_chain, tmp_path):
    shutil.copytree(finished_chain, tmp_path, dirs_exist_ok=True)
    return projects_in(tmp_path)


def names_in(result):
    return {check.name for check in result.checks}


def test_a_changed_input_upstream_is_told_by_an_idle_run_and_by_status(chain):
    upstream, downstream = chain
    assert not names_in(downstream.run("groom")) & {"stale_linked_run", "unchecked_linked_run"}
    upstream.write("counts.csv", CORRECTED)
    result = downstream.run("groom")
    assert ran(result) == []
    check = check_named(result, "stale_linked_run")
    assert check.status == "warn"
    assert "input counts.csv changed" in check.finding
    assert "colony/seal.yaml --run-dir" in check.remedy
    arguments = ["status", str(downstream.config), "--run-dir", str(downstream.run_dir)]
    assert "The linked run seal is out of date" in CliRunner().invoke(main, arguments).stdout
    assert "stale_linked_run" in names_in(sefra_cli.check(downstream.config))


def test_an_edited_config_upstream_counts_only_if_it_changes_what_is_handed_on(chain):
    upstream, downstream = chain
    upstream.set({"risk.threshold": 10, "title": "Birds"})
    assert "stale_linked_run" not in names_in(downstream.run("groom"))
    upstream.set({"model.count_cv": 0.2})
    assert "model.count_cv" in check_named(downstream.run("groom"), "stale_linked_run").finding


def test_a_run_that_does_not_name_its_config_is_held_to_its_own_copy(chain):
    upstream, downstream = chain
    older = read_manifest(upstream.run_dir).model_dump_json(exclude={"origin"})
    (upstream.run_dir / MANIFEST).write_text(older)
    upstream.write("counts.csv", CORRECTED)
    assert "run/config.yaml" in check_named(downstream.run("groom"), "stale_linked_run").remedy


def test_an_upstream_run_whose_input_has_gone_is_not_taken_for_fresh(chain):
    upstream, downstream = chain
    (upstream.folder / "counts.csv").unlink()
    assert check_named(downstream.run("groom"), "unchecked_linked_run").status == "warn"


@pytest.mark.parametrize("edit", [{"bogus": 1}, {"method": "sefra"}], ids=str)
def test_an_upstream_config_that_is_invalid_is_not_taken_for_unchanged(chain, edit):
    upstream, downstream = chain
    upstream.set({"model.count_cv": 0.2} | edit)
    assert check_named(downstream.run("groom"), "unchecked_linked_run").status == "warn"
    upstream.write("counts.csv", CORRECTED)
    assert "stale_linked_run" in names_in(downstream.run("groom"))


def test_a_variant_hands_on_its_banner_until_it_is_run_plainly(chain):
    upstream, downstream = chain
    upstream.run("predict", overrides={"projection.years": 3})
    result = downstream.run("groom")
    assert result.variant_of == "seal.yaml, with projection.years=3 (in the linked run seal)"
    assert "stale_linked_run" not in names_in(result)
    upstream.set({"projection.years": 3})
    assert ran(upstream.run("predict")) == []
    assert downstream.run("groom").variant_of is None


@pytest.mark.slow
def test_the_report_shows_a_stale_link_and_a_banner_with_no_new_fit(chain):
    upstream, downstream = chain
    page = downstream.run_dir / "report" / "index.html"
    upstream.run("predict", overrides={"projection.years": 3})
    downstream.run(None)
    assert "A variant of seal.yaml, with projection.years=3" in page.read_text("utf-8")
    assert ran(downstream.run(None)) == []
    upstream.write("counts.csv", CORRECTED)
    result = downstream.run(None)
    assert ran(result) == ["report"]
    assert check_named(result, "stale_linked_run")
    assert "The linked run seal is out of date" in page.read_text("utf-8")
    assert "variant_of" not in (downstream.run_dir / "config.yaml").read_text("utf-8")


@pytest.mark.slow
def test_a_loop_of_links_is_fresh_until_a_run_in_it_changes(chain):
    upstream, downstream = chain
    downstream.run("predict")
    link = {"risk.without_fishing.run": str(downstream.run_dir)}
    assert "stale_linked_run" not in names_in(upstream.run("risk", overrides=link))
    result = downstream.run("predict")
    assert (result.variant_of, "stale_linked_run" in names_in(result)) == (None, False)
    with pytest.raises(sefra_cli.InputError, match="one of that run's species"):
        sefra_cli.check(upstream.config, overrides=link | {"risk.without_fishing.species": "x"})

    # Two steps away: this takes from the risk run, which takes from the colony's.
    third = colony.project_of(upstream.folder.parent / "third", counts=COUNTS)
    third.write("seal.yaml", upstream.config.read_text("utf-8"))
    upstream.write("counts.csv", CORRECTED)
    result = sefra_cli.check(third.config, overrides=link)
    assert "counts.csv changed" in check_named(result, "stale_linked_run").finding
