"""Demography, projections, and the threats other than fishing."""

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming.tables import CHANGES, LEDGER, NECROPSY_COLUMNS, set_aside_of
from sefra_cli.maps.tables import SURFACE_VALUES, SURFACES
from sefra_cli.methods.population import tables
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.idle_keys import idle_keys
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.pipeline.tables import NUMBER_DRAWS
from sefra_cli.stats.tables import DRAWS, PARAMETERS, SENSITIVITY

_MAPS = ("regions.*.at_sea", "regions.*.on_land", "threats", "series")
_MODEL = ("model", "regions.*.not_searched", "regions.*.initial_breeders")
_LIFE = ("model.life_cycle", "model.movement", "regions.*.not_searched")


def _results() -> Results:
    from sefra_cli.methods.population import results

    return results


METHOD = Method(
    package=__name__,
    config=PopulationConfig,
    stages=(
        Stage("ingest", ("inputs", "groom.fishing_year_start", "regions.*.not_searched", *_MAPS)),
        Stage("groom", ("inputs", "groom", *_LIFE), needs=("ingest",)),
        Stage("overlap", (*_MAPS, "groom.fishing_year_start"), needs=("ingest", "groom")),
        Stage("fit", ("seed", "sampler", *_MODEL), needs=("groom",), has_preflight=True),
        Stage(
            "predict",
            ("seed", "label", "projection", *_MODEL),
            needs=("ingest", "groom", "overlap", "fit"),
            has_preflight=True,
        ),
        Stage(
            "risk",
            ("seed", "label", "projection", "risk", *_MODEL),
            needs=("ingest", "groom", "overlap", "fit", "predict"),
            has_preflight=True,
        ),
        Stage("report", ("*",), needs=("ingest", "groom", "overlap", "fit", "predict", "risk")),
    ),
    results=_results,
    idle_keys=idle_keys,
    can_validate=True,
    stan_files=("population.stan",),
    inputs=(
        *(InputTable(f"inputs.{key}", columns) for key, columns in tables.TABLES.items()),
        InputTable("inputs.chick_necropsies", NECROPSY_COLUMNS),
    ),
    artefacts=(
        *artefacts_in(tables),
        *tables.READ.values(),
        SURFACES,
        SURFACE_VALUES,
        LEDGER,
        CHANGES,
        *map(set_aside_of, tables.READ),
        DRAWS,
        PARAMETERS,
        SENSITIVITY,
        NUMBER_DRAWS,
    ),
)
