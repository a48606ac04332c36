"""Gear efficiency, density and exploitation rate, from commercial and survey catches of a fish."""

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming.tables import CHANGES, LEDGER, set_aside_of
from sefra_cli.maps.tables import MAP_DRAWS, MAP_LAYERS, SURFACE_VALUES, SURFACES
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import EVENT_COLUMNS, CatchabilityConfig, idle_keys
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import DRAWS, PARAMETERS, SENSITIVITY

_AREA_KEYS = (
    "type",
    "width",
    "length",
    "speed",
    "duration",
    "pots",
    "hooks",
    "area",
    "door_to_wing",
)
_PRIOR_KEYS = ("type", "efficiency", "door_to_wing", "encounter_rate")
_UNIT_KEYS = ("inputs.effort.catch_unit", "gears.*.hooks")
_MODEL_KEYS = ("seed", "sampler", "model", "priors", *(f"gears.*.{key}" for key in _PRIOR_KEYS))


def _results() -> Results:
    from sefra_cli.methods.catchability import results

    return results


METHOD = Method(
    package=__name__,
    config=CatchabilityConfig,
    stages=(
        Stage(
            "ingest",
            (
                "inputs",
                "groom.fishing_year_start",
                "groom.unmatched_rows",
                "grid.area",
                *(f"gears.*.{key}" for key in ("where", "survey", *_AREA_KEYS)),
            ),
        ),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                "grid",
                "gears.*.survey",
                "gears.*.always_catches",
                "gears.*.hooks",
            ),
            needs=("ingest",),
        ),
        Stage("overlap", _UNIT_KEYS, needs=("groom",)),
        Stage(
            "fit",
            (*_MODEL_KEYS, *_UNIT_KEYS),
            needs=("groom",),
            has_preflight=True,
        ),
        Stage(
            "predict",
            ("label", "held_out", "gears.*.assumed_efficiency", *_MODEL_KEYS, *_UNIT_KEYS),
            needs=("groom", "overlap", "fit"),
        ),
        Stage(
            "risk",
            ("seed", "label", "risk", "gears.*.survey", *_UNIT_KEYS),
            needs=("overlap", "predict"),
        ),
        Stage("report", ("*",), needs=("ingest", "groom", "overlap", "fit", "predict", "risk")),
    ),
    results=_results,
    idle_keys=idle_keys,
    can_validate=True,
    stan_files=("catchability.stan",),
    inputs=(InputTable("inputs.effort", EVENT_COLUMNS, second_key="inputs.surveys"),),
    artefacts=(
        *artefacts_in(tables),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, set_aside_of("events"), set_aside_of("fit")),
        *(DRAWS, PARAMETERS, SENSITIVITY, MAP_LAYERS, MAP_DRAWS),
    ),
)
