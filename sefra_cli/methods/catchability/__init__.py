"""Gear efficiency, density and exploitation rate, from commercial and survey catches of a fish."""

from sefra_cli.effort.artefacts import CHANGES, LEDGER, set_aside_of
from sefra_cli.inference.artefacts import DRAWS, PARAMETERS
from sefra_cli.methods.catchability import artefacts
from sefra_cli.methods.catchability.config import EVENT_COLUMNS, CatchabilityConfig
from sefra_cli.pipeline.method import Method, Stage, artefacts_in
from sefra_cli.spatial.artefacts import MAP_DRAWS, MAP_LAYERS, SURFACE_VALUES, SURFACES

_MEASURES = ("type", "where", "survey", "width", "length", "speed", "duration", "pots", "area")
_PRIORS = tuple(f"gears.*.{k}" for k in ("efficiency", "door_to_wing", "encounter_rate", "type"))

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
                *(f"gears.*.{k}" for k in (*_MEASURES, "door_to_wing")),
            ),
        ),
        Stage(
            "groom",
            ("inputs", "groom", "grid", "gears.*.survey", "gears.*.always_catches"),
            needs=("ingest",),
        ),
        Stage("overlap", (), needs=("groom",)),
        Stage("fit", ("seed", "sampler", "model", "priors", *_PRIORS), needs=("groom",)),
        Stage(
            "predict",
            ("label", "model", "gears.*.assumed_efficiency"),
            needs=("groom", "overlap", "fit"),
        ),
        Stage("risk", ("seed", "label", "risk", "gears.*.survey"), needs=("overlap", "predict")),
        Stage("report", ("*",), needs=("ingest", "groom", "overlap", "fit", "predict", "risk")),
    ),
    stan_files=("catchability.stan",),
    inputs={"`inputs.effort` and `inputs.surveys`": EVENT_COLUMNS},
    artefacts=(
        *artefacts_in(artefacts),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, set_aside_of("events"), set_aside_of("fit")),
        *(DRAWS, PARAMETERS, MAP_LAYERS, MAP_DRAWS),
    ),
)
