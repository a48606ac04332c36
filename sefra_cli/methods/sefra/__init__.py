"""Spatially explicit fisheries risk assessment: deaths and risk from overlap."""

from sefra_cli.effort.artefacts import CHANGES, LEDGER, SET_ASIDE
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.methods.sefra import artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, POPULATION_COLUMNS
from sefra_cli.pipeline.method import Artefact, Method, Stage


def _under(section: str, *keys: str) -> tuple[str, ...]:
    return tuple(f"{section}.{key}" for key in keys)


_FITTED = ("log_catchability", "catchability", "p_observable", "p_live")

METHOD = Method(
    package=__name__,
    config=SefraConfig,
    stages=(
        Stage("ingest", ("inputs", "species.*.population")),
        Stage(
            "groom",
            (
                "inputs",
                "groom",
                "species.*.population",
                "priors.p_live",
                *_under("fishery_groups.*", "where", "effort_unit", "p_live"),
            ),
            needs=("ingest",),
        ),
        Stage("overlap", (), needs=("groom",)),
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
            ),
            needs=("overlap", "fit"),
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
    inputs={"inputs.effort": EFFORT_COLUMNS, "species.NAME.population": POPULATION_COLUMNS},
    artefacts=(
        LEDGER,
        SET_ASIDE,
        CHANGES,
        DRAWS,
        *(each for each in vars(artefacts).values() if isinstance(each, Artefact)),
    ),
)
