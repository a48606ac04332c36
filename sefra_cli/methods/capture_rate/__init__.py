"""Total captures from observer records and covariates, for species with no density map."""

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming import tables as grooming_tables
from sefra_cli.grooming.tables import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    TOTAL_COLUMNS,
)
from sefra_cli.management.tables import LIMITS, RECOVERY
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig, idle_keys
from sefra_cli.methods.capture_rate.config.sections import Term
from sefra_cli.methods.capture_rate.tables import EFFORT_COLUMNS
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import CANDIDATES, DRAWS, SENSITIVITY


def _term_keys(*keys: str) -> list[str]:
    sections = ("model.terms", "selection.candidates")
    return [f"{section}.*.{key}" for section in sections for key in keys]


# The config keys that several stages read.
_NAMING_KEYS = ("inputs.effort.columns", "covariates.*.type")
_COLUMN_KEYS = (
    "model.devices.*.where",
    "predict.breakdowns",
    "predict.mortality.*.where",
    "ratio.strata",
    "ratio.pooling",
)
_DESIGN_KEYS = (
    *_NAMING_KEYS,
    *_term_keys(*Term.model_fields.keys() - {"prior", "sd"}),
    "model.year_effects",
)


def _results() -> Results:
    from sefra_cli.methods.capture_rate import results

    return results


METHOD = Method(
    package=__name__,
    config=CaptureRateConfig,
    stages=(
        Stage(
            "ingest",
            (
                "inputs",
                "species.*.captures_where",
                "fishery_groups.*.where",
                "groom.tow_groups.by",
                *_NAMING_KEYS,
                *_COLUMN_KEYS,
                *_term_keys("type", "of", "where"),
                "model.catch_weight",
            ),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                "species.*.captures_where",
                "fishery_groups",
                "covariates",
                *(f"model.{key}" for key in ("vessel_year_effects", "catch_weight")),
                *(f"model.{key}" for key in ("candidates", "hold_out")),
                *_COLUMN_KEYS,
                *_DESIGN_KEYS,
            ),
            needs=("ingest",),
        ),
        Stage(
            "fit",
            (
                "seed",
                "sampler",
                "model",
                "selection",
                "species.*.captures_where",
                "several_species",
                "priors",
                "inputs.effort.unit",
                *_NAMING_KEYS,
            ),
            needs=("groom",),
            has_preflight=True,
        ),
        Stage(
            "predict",
            (
                "seed",
                "predict",
                "ratio",
                "model",
                "priors",
                "species.*.label",
                "maps.years",
                "maps.cell_degrees",
                *(f"inputs.effort.{key}" for key in ("layout", "unit", "year_is")),
                *_DESIGN_KEYS,
            ),
            needs=("groom", "fit"),
            has_preflight=True,
        ),
        Stage(
            "risk",
            (
                "risk",
                "predict.years",
                "seed",
                *(f"species.*.{key}" for key in ("population", "rmax", "depletion")),
                "species.*.mortality_limit",
                "species.*.label",
                "inputs.effort.unit",
                "inputs.effort.year_is",
            ),
            needs=("groom", "predict"),
            has_preflight=True,
        ),
        Stage(
            "report",
            ("*",),
            needs=("ingest", "groom", "fit", "predict", "risk"),
            has_preflight=True,
        ),
    ),
    results=_results,
    idle_keys=idle_keys,
    can_validate=True,
    subpackage=lambda config: "several_species" if len(config.species) > 1 else None,
    stan_files=("capture_rate.stan",),
    inputs=(
        InputTable("inputs.effort", EFFORT_COLUMNS),
        InputTable("inputs.effort.cells", CELL_COLUMNS),
        InputTable("inputs.observers", OBSERVER_COLUMNS),
        InputTable("inputs.captures", CAPTURE_COLUMNS),
        InputTable("inputs.effort_totals", TOTAL_COLUMNS),
        InputTable("inputs.species_codes", SPECIES_CODE_COLUMNS),
    ),
    artefacts=(
        DRAWS,
        SENSITIVITY,
        CANDIDATES,
        *artefacts_in(tables),
        LIMITS,
        RECOVERY,
        CELL_FLEET,
        *(
            artefact
            for artefact in artefacts_in(grooming_tables)
            if artefact.name != "set_aside_necropsies"
            and artefact not in {grooming_tables.EVENTS, grooming_tables.CAPTURES_USED}
        ),
    ),
)
