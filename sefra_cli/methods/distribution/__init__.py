"""From tag fixes to a density map with uncertainty."""

from sefra_cli.effort.artefacts import CHANGES, LEDGER, set_aside_of
from sefra_cli.inference.artefacts import PARAMETERS
from sefra_cli.methods.distribution import artefacts
from sefra_cli.methods.distribution.columns import ANIMAL_COLUMNS, FIX_COLUMNS
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.pipeline.method import Method, Stage, artefacts_in
from sefra_cli.spatial.artefacts import MAP_DRAWS, MAP_LAYERS, SURFACE_VALUES, SURFACES

METHOD = Method(
    package=__name__,
    config=DistributionConfig,
    stages=(
        Stage("ingest", ("inputs", "groups.*.where")),
        Stage(
            "groom",
            ("inputs", "groom", "colonies", "groups.*.where", "density.area", "density.cell_km"),
            needs=("ingest",),
        ),
        Stage(
            "fit",
            ("seed", "sampler", "movement", "density", "colonies", "groups.*.where"),
            needs=("groom",),
        ),
        Stage("predict", ("label", "groups", "parts", "utilisation"), needs=("groom", "fit")),
        Stage("report", ("*",), needs=("ingest", "groom", "fit", "predict")),
    ),
    stan_files=(),
    inputs={"`inputs.fixes`": FIX_COLUMNS, "`inputs.animals`": ANIMAL_COLUMNS},
    artefacts=(
        *artefacts_in(artefacts),
        *(SURFACES, SURFACE_VALUES, LEDGER, CHANGES, set_aside_of("fixes")),
        *(PARAMETERS, MAP_LAYERS, MAP_DRAWS),
    ),
)
