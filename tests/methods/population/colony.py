"""Small projects for the `population` method."""

from sefra_cli.api import load_config
from sefra_cli.methods.population.model import Model
from tests.support import Project
from tools.simulate.colonies import Colonies

STEADY = {"year_effects": "none"}
VARYING = ["hatching", "chick_survival", "juvenile_survival", "adult_survival"]
CONSTANT = dict.fromkeys([*VARYING, "breeder_seen", "non_breeder_seen"], STEADY)
ADULTS = {"model.life_cycle": {"immature_ages": 0, "non_breeders": False}, "model.rates": CONSTANT}
CONFIG = """\
method: population
simulated: true
sampler: {chains: 2, warmup: 150, draws: 200}
"""
TWO = {"regions": {"north": {}, "south": {}}, "model.life_cycle.immature_ages": 3}


def project_of(folder, settings=None, **tables):
    """Each table is the input of its name."""
    project = Project(folder, CONFIG, {f"{name}.csv": each for name, each in tables.items()})
    project.set({f"inputs.{name}.path": f"{name}.csv" for name in tables} | (settings or {}))
    return project


def hoiho(folder, seed=1, settings=None, without=()):
    made = Colonies(seed).tables()
    sightings, counts, nests, _ = made.values()
    tables = {"sightings": sightings, "counts": counts, "hatching": nests, "fledging": nests}
    model = {
        "regions": {name: {} for name in counts["region"].unique()},
        "model.movement.routes": {"otago_peninsula": ["catlins"], "catlins": ["otago_peninsula"]},
    }
    kept = {name: each for name, each in tables.items() if name not in without}
    return project_of(folder, model | (settings or {}), **kept)


def refused(project, code):
    """The problems of one code that `check` finds, as text."""
    return "\n".join(str(problem) for problem in project.problems() if problem.code == code)


def model_of(project):
    project.run("groom")
    years, *tables = (project.table(f"groom/{n}") for n in ("years", "m_array", "counts", "trials"))
    return Model(load_config(project.config)[1], list(years["fishing_year"]), *tables)
