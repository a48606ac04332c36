"""From tag fixes to a density map with uncertainty."""

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming.tables import CHANGES, LEDGER, set_aside_of
from sefra_cli.maps.tables import MAP_DRAWS, MAP_LAYERS, SURFACE_VALUES, SURFACES
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import TRACKS, DistributionConfig, idle_keys
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import PARAMETERS


def _results() -> Results:
    from sefra_cli.methods.distribution import results

    return results


METHOD = Method(
    package=__name__,
    config=DistributionConfig,
    stages=(
        Stage(
            "ingest",
            ("inputs", "groups.*.where", "range.area", "movement.model", "movement.argos_errors"),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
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
            ("seed", "sampler", "movement", "density", "colonies", "range", "groups.*.where"),
            needs=("groom",),
            has_preflight=True,
        ),
        Stage("predict", ("label", "groups", "parts", "utilisation"), needs=("groom", "fit")),
        Stage("report", ("*",), needs=("ingest", "groom", "fit", "predict")),
    ),
    results=_results,
    idle_keys=idle_keys,
    subpackage=lambda config: None if config.source == TRACKS else config.source,
    stan_files=(),
    inputs=(
        InputTable("inputs.fixes", tables.FIX_COLUMNS),
        InputTable("inputs.animals", tables.ANIMAL_COLUMNS),
    ),
    artefacts=(
        *artefacts_in(tables),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, set_aside_of("fixes")),
        *(PARAMETERS, MAP_LAYERS, MAP_DRAWS),
    ),
)
