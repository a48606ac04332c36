"""Spatially explicit fisheries risk assessment: deaths and risk from overlap."""

from sefra_cli.effort import artefacts as effort_artefacts
from sefra_cli.effort.columns import CAPTURE_COLUMNS, CELL_COLUMNS, EVENT_COLUMNS, OBSERVER_COLUMNS
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.methods.sefra import artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, POPULATION_COLUMNS
from sefra_cli.pipeline.method import Artefact, Method, Stage
from sefra_cli.spatial import artefacts as spatial_artefacts
from sefra_cli.spatial.config import DENSITY_COLUMNS


def _under(section: str, *keys: str) -> tuple[str, ...]:
    return tuple(f"{section}.{key}" for key in keys)


_LOOK_UP = (
    *_under("inputs.effort", "layout", "cell_size", "columns"),
    *_under("groom", "fishing_year_start", "zero_density_captures", "density_floor"),
    "species.*.density.column",
)
_FITTED = ("log_catchability", "catchability", "p_observable", "p_live")

METHOD = Method(
    package=__name__,
    config=SefraConfig,
    stages=(
        Stage(
            "ingest",
            (
                "inputs",
                *_under("species.*", "population", "density"),
                *_under("fishery_groups.*", "where", "effort_from"),
            ),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                "priors.p_live",
                *_under("species.*", "population", "density.column", "captures_where"),
                *_under(
                    "fishery_groups.*", "where", "within", "effort_from", "effort_unit", "p_live"
                ),
            ),
            needs=("ingest",),
        ),
        Stage(
            "overlap",
            ("seed", *_LOOK_UP, *_under("species.*.density", "correlation_km", "draws")),
            needs=("ingest", "groom"),
        ),
        Stage(
            "fit",
            (
                "seed",
                "sampler",
                "species.*.population",
                *_under("priors", *_FITTED),
                *_under("fishery_groups.*", *_FITTED, "shares_catchability_with"),
            ),
            needs=("groom", "overlap"),
        ),
        Stage(
            "predict",
            (
                "seed",
                "predict",
                "totals",
                "fishery_groups.*.where",
                "risk.current_years",
                "priors.live_release_survival",
                "species.*.adult_survival",
                *_under("maps", "years", "cell_degrees"),
                *_LOOK_UP,
            ),
            needs=("ingest", "groom", "overlap", "fit"),
        ),
        Stage(
            "risk",
            (
                "seed",
                "risk",
                "totals",
                "fishery_groups.*.where",
                "species.*.rmax",
                "species.*.label",
            ),
            needs=("overlap", "fit", "predict"),
        ),
        Stage("report", ("*",), needs=("ingest", "groom", "overlap", "fit", "predict", "risk")),
    ),
    stan_files=("sefra.stan",),
    inputs={
        "`inputs.effort`, summed": EFFORT_COLUMNS,
        "`inputs.effort`, events": EVENT_COLUMNS,
        "`inputs.effort.cells`": CELL_COLUMNS,
        "`inputs.observers`": OBSERVER_COLUMNS,
        "`inputs.captures`": CAPTURE_COLUMNS,
        "`species.NAME.population`": POPULATION_COLUMNS,
        "`species.NAME.density`, as a table": DENSITY_COLUMNS,
    },
    artefacts=(
        DRAWS,
        *(
            each
            for module in (artefacts, effort_artefacts, spatial_artefacts)
            for each in vars(module).values()
            if isinstance(each, Artefact)
        ),
    ),
)
