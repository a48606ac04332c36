"""Spatially explicit fisheries risk assessment: deaths and risk from overlap."""

from pathlib import Path
from typing import Any

from sefra_cli.config.maps import DENSITY_CELL_COLUMNS, DENSITY_COLUMNS
from sefra_cli.config.validation import validated
from sefra_cli.core.errors import Problems
from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming import tables as effort_artefacts
from sefra_cli.grooming.tables import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    EVENT_COLUMNS,
    NECROPSY_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
    TOTAL_COLUMNS,
)
from sefra_cli.management.tables import LIMITS, RECOVERY
from sefra_cli.maps.tables import CELL_FLEET, DENSITY, DENSITY_LAYERS
from sefra_cli.methods.sefra import closure_tables, tables
from sefra_cli.methods.sefra.config import SefraConfig, idle_keys
from sefra_cli.methods.sefra.species_table import SPECIES_COLUMNS, SPECIES_PRIORS
from sefra_cli.methods.sefra.tables import (
    EFFORT_COLUMNS,
    POPULATION_COLUMNS,
    POPULATION_DRAW_COLUMNS,
)
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.pipeline.tables import FISHING_MORTALITY
from sefra_cli.stats.tables import CANDIDATES, DRAWS


def _under(section: str, *keys: str) -> tuple[str, ...]:
    return tuple(f"{section}.{key}" for key in keys)


def _of_units(*keys: str) -> tuple[str, ...]:
    return (*_under("species.*", *keys), *_under("species.*.units.*", *keys))


def _of_outcomes(*keys: str) -> tuple[str, ...]:
    """Return these keys of `CaptureOutcome`, at each level where a config may give them."""
    levels = ("priors", "fishery_groups.*", "species_groups.*", "species_groups.*.fishery_groups.*")
    return ("species.*.group", *(key for level in levels for key in _under(level, *keys)))


_DENSITY_AT_EVENTS = (
    *_under("inputs.effort", "layout", "columns"),
    *_under("groom", "fishing_year_start", "zero_density_captures", "density_floor"),
    *_of_units("density.column", "density.absent_cells", "unavailable"),
)
_MAP_ERROR = _of_units("density.correlation_km", "density.draws")
_CATCHABILITY = ("log_catchability", "catchability")


def _load(data: dict[str, Any], path: Path, problems: Problems) -> SefraConfig:
    """Return the config with any species table's priors in it, as ordinary keys."""
    inputs = data.get("inputs")
    if not isinstance(inputs, dict) or inputs.get("species") is None:
        return validated(SefraConfig, data, path, problems)
    from sefra_cli.methods.sefra.species_table.filling import filled_config

    return filled_config(data, path, problems)


def _results() -> Results:
    from sefra_cli.methods.sefra import results

    return results


METHOD = Method(
    package=__name__,
    config=SefraConfig,
    stages=(
        Stage(
            "ingest",
            (
                "inputs",
                "species.*.from_table",
                *_under("groom", "fishing_year_start", "value_column"),
                *_of_units("captures_where", "necropsies_where"),
                *_of_units("population", "density"),
                *_under("fishery_groups.*", "where", "effort_from"),
            ),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                *_of_outcomes("p_live"),
                *_of_units(
                    "population",
                    "density.column",
                    "unavailable",
                    "captures_where",
                    "necropsies_where",
                ),
                *_under("fishery_groups.*", "where", "within", "effort_from", "effort_unit"),
            ),
            needs=("ingest",),
        ),
        Stage("overlap", ("seed", *_DENSITY_AT_EVENTS, *_MAP_ERROR), needs=("ingest", "groom")),
        Stage(
            "fit",
            (
                "seed",
                "sampler",
                "model",
                *_of_units("population", "catchability_class"),
                *_of_outcomes("p_observable", "cryptic_multiplier", "p_live"),
                *_under("priors", *_CATCHABILITY, "drift_sd", "overdispersion"),
                *_under("priors", "fishery_sd", "species_sd", "interaction_sd"),
                *_under("fishery_groups.*", *_CATCHABILITY, "shares_catchability_with"),
                "fishery_groups.*.shares_p_observable_with",
            ),
            needs=("groom", "overlap"),
            has_preflight=True,
        ),
        Stage(
            "predict",
            (
                "seed",
                "predict",
                "totals",
                "fishery_groups.*.where",
                "risk.current_years",
                *_of_outcomes("live_release_survival"),
                *_of_units("adult_survival", "catchability_class"),
                *_under("maps", "years", "cell_degrees"),
                *_DENSITY_AT_EVENTS,
            ),
            needs=("ingest", "groom", "overlap", "fit"),
            has_preflight=True,
        ),
        Stage(
            "risk",
            (
                "seed",
                "risk",
                "totals",
                "species_totals",
                "fishery_groups.*.where",
                *_of_units("population", "rmax", "depletion", "label", "catchability_class"),
                *_under("fishery_groups.*", *_CATCHABILITY, "shares_catchability_with"),
                *("scenarios", "planning", "predict", "model", "maps.cell_degrees"),
                *("cheapest_closure", "groom.value_column"),
                *("inputs.effort.unit", "fishery_groups.*.effort_unit"),
                *_of_outcomes("live_release_survival"),
                *_DENSITY_AT_EVENTS,
                *_MAP_ERROR,
            ),
            needs=("ingest", "groom", "overlap", "fit", "predict"),
            has_preflight=True,
        ),
        Stage(
            "report",
            ("*",),
            needs=("ingest", "groom", "overlap", "fit", "predict", "risk"),
            has_preflight=True,
        ),
    ),
    results=_results,
    idle_keys=idle_keys,
    can_validate=True,
    stan_files=("sefra.stan",),
    loader=_load,
    inputs=(
        InputTable("inputs.effort", EFFORT_COLUMNS, "summed"),
        InputTable("inputs.effort", EVENT_COLUMNS, "events"),
        InputTable("inputs.effort.cells", CELL_COLUMNS),
        InputTable("inputs.observers", OBSERVER_COLUMNS),
        InputTable("inputs.captures", CAPTURE_COLUMNS),
        InputTable("species.NAME.population", POPULATION_COLUMNS),
        InputTable("species.NAME.population", POPULATION_DRAW_COLUMNS, "as draws"),
        InputTable("inputs.species", SPECIES_COLUMNS),
        InputTable("inputs.necropsies", NECROPSY_COLUMNS),
        InputTable("inputs.effort_totals", TOTAL_COLUMNS),
        InputTable("inputs.species_codes", SPECIES_CODE_COLUMNS),
        InputTable("species.NAME.density", DENSITY_COLUMNS, "as a table"),
        InputTable("species.NAME.density.cells", DENSITY_CELL_COLUMNS),
    ),
    artefacts=(
        DRAWS,
        CANDIDATES,
        *artefacts_in(tables, closure_tables, effort_artefacts),
        LIMITS,
        RECOVERY,
        SPECIES_PRIORS,
        DENSITY_LAYERS,
        DENSITY,
        FISHING_MORTALITY,
        CELL_FLEET,
    ),
)
