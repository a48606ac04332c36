"""Named variants of a run."""

import pytest

import sefra_cli
from sefra_cli.core.results import Check
from sefra_cli.pipeline.sensitivities import sensitivity_check
from tests.monte_carlo import row
from tests.support import EFFORT, POPULATION

STAGES = ["ingest", "groom", "overlap", "fit", "predict", "risk"]


@pytest.fixture
def pages(monkeypatch):
    """The sections of each report, by title. Drawing its figures would take most of the time."""
    written = []

    def write_page(page, folder, *_):
        written.append({section.title: section.blocks for section in page.sections})
        (folder / "index.html").write_text("")

    monkeypatch.setattr("sefra_cli.reporting.page.write_page", write_page)
    return written


def ran(result):
    runs = {"reference": result} | result.sensitivities
    return {name: [each.stage for each in run.stages if each.ran] for name, run in runs.items()}


def pst(project, name):
    table = sefra_cli.read_table(project.run_dir / "sensitivities" / name, "risk/summary")
    return row(table, quantity="pst", period="2014/15")["mean"]


@pytest.mark.slow
def test_the_life_of_a_sensitivity(project, pages):
    population = POPULATION.replace(",100", ",0")
    project.write("population.csv", population)
    project.write("effort.csv", "".join(EFFORT.splitlines(keepends=True)[:4]))
    project.set(
        {
            "species.seal.rmax": 0.12,
            "sampler": {"warmup": 100, "draws": 100, "chains": 2},
            "sensitivities": {
                "slow": {"species": {"seal": {"rmax": 0.06}}},
                "cryptic": {"priors": {"cryptic_multiplier": 3}},
            },
        }
    )
    assert ran(project.run(None)) == {
        "reference": [*STAGES, "report"],
        "slow": ["risk"],
        "cryptic": STAGES[3:],
    }
    assert (pst(project, "slow"), pst(project, "cryptic")) == pytest.approx((15, 30))
    results, changes = pages[-1]["Sensitivity runs"]
    assert [each[0] for each in results.rows] == ["seal: reference", "seal: slow", "seal: cryptic"]
    assert dict(changes.rows)["slow"] == "species.seal.rmax=0.06"

    assert not any(ran(project.run(None)).values())

    project.set({"risk.phi": 0.2})
    assert ran(project.run(None)) == {
        "reference": ["risk", "report"],
        "slow": ["risk"],
        "cryptic": ["risk"],
    }
    assert (pst(project, "slow"), pst(project, "cryptic")) == pytest.approx((30, 60))

    project.set({"sensitivities.cryptic": None})
    assert ran(project.run(None)) == {"reference": ["report"], "slow": []}
    assert "cryptic" not in str(pages[-1]["Sensitivity runs"])
    assert "run cryptic" not in str(pages[-1]["All checks"])

    # The reference's new files must not reach the sensitivity through those that they share.
    project.write("population.csv", population.replace("5000", "7000"))
    project.run()
    assert pst(project, "slow") == pytest.approx(30)
    assert sefra_cli.read_table(project.run_dir / "sensitivities/slow", "groom/population")[
        "mean"
    ].tolist() == [5000, 5200, 4800]
    waiting = sefra_cli.status(project.config, run_dir=project.run_dir).stages[-1].reasons
    assert "sensitivity slow must run first" in waiting
    assert ran(project.run(None)) == {"reference": ["report"], "slow": ["risk"]}
    assert pst(project, "slow") == pytest.approx(42)

    # An input that only a sensitivity names.
    project.set({"sensitivities.slow.species.seal.population": {"path": "other.csv"}})
    project.write("other.csv", population.replace("5000", "1000"))
    assert ran(project.run(None))["reference"] == ["report"]
    assert pst(project, "slow") == pytest.approx(6)
    project.write("other.csv", population)
    reasons = sefra_cli.status(project.config, run_dir=project.run_dir).stages[-1].reasons
    assert reasons == ["input other.csv changed", "sensitivity slow must run first"]


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        ({"Reference": {"seed": 2}}, "cannot name a sensitivity run"),
        ({"../up": {"seed": 2}}, "cannot name a sensitivity run"),
        ({"low": 0.2}, "must be a mapping"),
        ({"low": {"risk": {"phy": 0.2}}}, "Did you mean 'phi'?"),
        ({"low": {"risk": {"phi": 2}}}, "risk.phi"),
        ({"low": {"risk": {"current_years": 9}}}, "sensitivity low: risk.current_years"),
    ],
)
def test_bad_sensitivities(project, variants, message):
    project.set({"sensitivities": variants})
    (problem,) = project.problems()
    assert message in f"{problem.where} {problem.cause} {problem.remedy}"


def test_only_what_is_new_in_a_sensitivity_counts_against_the_run():
    def check(status):
        return Check(name="mortality", title="Mortality", status=status, finding="Too many.")

    assert sensitivity_check("low", [check("warn")], [check("warn")]).status == "pass"
    worse = sensitivity_check("low", [check("fail")], [check("warn")])
    assert (worse.status, worse.finding) == ("fail", "Mortality: Too many.")
