"""Demography, projections, and the threats other than fishing."""

from sefra_cli.effort.artefacts import CHANGES, LEDGER, set_aside_of
from sefra_cli.inference.artefacts import DRAWS, PARAMETERS
from sefra_cli.methods.population import artefacts
from sefra_cli.methods.population.columns import TABLES
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.pipeline.handover import NUMBER_DRAWS
from sefra_cli.pipeline.method import Method, Stage, artefacts_in
from sefra_cli.spatial.artefacts import SURFACE_VALUES, SURFACES

_MAPS = ("regions.*.at_sea", "regions.*.on_land", "threats", "series")
_MODEL = ("model", "regions.*.not_searched", "regions.*.initial_breeders")
_LIFE = ("model.life_cycle", "model.movement", "regions.*.not_searched")

METHOD = Method(
    package=__name__,
    config=PopulationConfig,
    stages=(
        Stage("ingest", ("inputs", "groom.fishing_year_start", "regions.*.not_searched", *_MAPS)),
        Stage("groom", ("inputs", "groom", *_LIFE), needs=("ingest",)),
        Stage("overlap", (*_MAPS, "groom.fishing_year_start"), needs=("ingest", "groom")),
        Stage("fit", ("seed", "sampler", *_MODEL), needs=("groom",)),
        Stage(
            "predict", ("seed", "label", "projection", *_MODEL), needs=("groom", "overlap", "fit")
        ),
        Stage(
            "risk",
            ("seed", "label", "projection", "risk", *_MODEL),
            needs=("ingest", "groom", "overlap", "fit", "predict"),
        ),
        Stage("report", ("*",), needs=("ingest", "groom", "overlap", "fit", "predict", "risk")),
    ),
    stan_files=("population.stan",),
    inputs={f"`inputs.{key}`": columns for key, columns in TABLES.items()},
    artefacts=(
        *artefacts_in(artefacts),
        *artefacts.READ.values(),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, *map(set_aside_of, artefacts.READ)),
        *(DRAWS, PARAMETERS, NUMBER_DRAWS),
    ),
)
