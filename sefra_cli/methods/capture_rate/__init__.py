"""Total captures from observer records and covariates, for species with no density map."""

from sefra_cli.core.tables import artefacts_in
from sefra_cli.grooming import tables as effort_artefacts
from sefra_cli.grooming.tables import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    TOTAL_COLUMNS,
)
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig, idle_keys
from sefra_cli.methods.capture_rate.config.sections import Term
from sefra_cli.methods.capture_rate.tables import EFFORT_COLUMNS
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import DRAWS, SENSITIVITY


def _of_terms(*keys: str) -> tuple[str, ...]:
    return tuple(f"{at}.*.{key}" for at in ("model.terms", "selection.candidates") for key in keys)


_NAMES = ("inputs.effort.columns", "covariates.*.type")
_COLUMNS = (
    "model.devices.*.where",
    "predict.breakdowns",
    "predict.mortality.*.where",
    "ratio.strata",
)
_DESIGN = (*_NAMES, *_of_terms(*Term.model_fields.keys() - {"prior", "sd"}), "model.year_effects")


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
                *_NAMES,
                *_COLUMNS,
                *_of_terms("type", "of", "where"),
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
                "model.vessel_year_effects",
                *_COLUMNS,
                *_DESIGN,
            ),
            needs=("ingest",),
        ),
        Stage(
            "fit",
            ("seed", "sampler", "model", "selection", "priors", "inputs.effort.unit", *_NAMES),
            needs=("groom",),
            has_preflight=True,
        ),
        Stage(
            "predict",
            (
                "seed",
                "predict",
                "ratio",
                "species.*.label",
                "maps.years",
                "maps.cell_degrees",
                *(f"inputs.effort.{key}" for key in ("layout", "unit", "year_is")),
                *_DESIGN,
            ),
            needs=("groom", "fit"),
            has_preflight=True,
        ),
        Stage(
            "risk",
            (
                "risk",
                "predict.years",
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
    stan_files=("capture_rate.stan",),
    inputs={
        "`inputs.effort`": EFFORT_COLUMNS,
        "`inputs.effort.cells`": CELL_COLUMNS,
        "`inputs.observers`": OBSERVER_COLUMNS,
        "`inputs.captures`": CAPTURE_COLUMNS,
        "`inputs.effort_totals`": TOTAL_COLUMNS,
        "`inputs.species_codes`": SPECIES_CODE_COLUMNS,
    },
    artefacts=(
        DRAWS,
        SENSITIVITY,
        *artefacts_in(tables),
        CELL_FLEET,
        *(
            each
            for each in artefacts_in(effort_artefacts)
            if each.name != "set_aside_necropsies"
            and each not in {effort_artefacts.EVENTS, effort_artefacts.CAPTURES_USED}
        ),
    ),
)
