"""From tag fixes, counts or other maps to a density map with uncertainty."""

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming.tables import CHANGES, LEDGER, set_aside_of
from sefra_cli.maps.tables import (
    DENSITY,
    DENSITY_LAYERS,
    MAP_DRAWS,
    MAP_LAYERS,
    SURFACE_VALUES,
    SURFACES,
)
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import TRACKS, DistributionConfig
from sefra_cli.methods.distribution.counts import tables as count_tables
from sefra_cli.methods.distribution.idle import idle_keys
from sefra_cli.methods.distribution.sources import tables as source_tables
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import PARAMETERS

_SPECIES_KEYS = ("species.*.where", "species.*.column")
_SOURCE_KEYS = ("sources.*.run", "sources.*.group")


def _results() -> Results:
    from sefra_cli.methods.distribution import results

    return results


METHOD = Method(
    package=__name__,
    config=DistributionConfig,
    stages=(
        Stage(
            "ingest",
            (
                "inputs",
                *_SPECIES_KEYS,
                "surveys.where",
                *_SOURCE_KEYS,
                "groups.*.where",
                "range.area",
                "movement.model",
                "movement.argos_errors",
            ),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                "species",
                "label",
                "surveys",
                *_SOURCE_KEYS,
                "density.seasons",
                "density.by_month",
                "colonies",
                "groups.*.where",
                "density.area",
                "density.cell_km",
                "range",
            ),
            needs=("ingest",),
        ),
        Stage(
            "fit",
            (
                "seed",
                "sampler",
                *_SPECIES_KEYS,
                "surveys.season_knots",
                "sources",
                "movement",
                "density",
                "colonies",
                "range",
                "groups.*.where",
            ),
            needs=("ingest", "groom"),
            has_preflight=True,
        ),
        Stage(
            "predict",
            ("label", "groups", "parts", "utilisation", "species"),
            needs=("ingest", "groom", "fit"),
        ),
        Stage("report", ("*",), needs=("ingest", "groom", "fit", "predict")),
    ),
    results=_results,
    idle_keys=idle_keys,
    subpackage=lambda config: None if config.source == TRACKS else config.source,
    stan_files=(),
    inputs=(
        InputTable("inputs.fixes", tables.FIX_COLUMNS),
        InputTable("inputs.animals", tables.ANIMAL_COLUMNS),
        InputTable("inputs.counts", count_tables.COUNT_COLUMNS),
        InputTable("inputs.sightings", count_tables.SIGHTING_COLUMNS),
    ),
    artefacts=(
        *artefacts_in(tables, count_tables, source_tables),
        *(DENSITY_LAYERS, DENSITY, *map(set_aside_of, ("surveys", "sightings", "sources"))),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, set_aside_of("fixes")),
        *(PARAMETERS, MAP_LAYERS, MAP_DRAWS),
    ),
)
