"""A toy method, which shows all that a new one needs. docs/architecture.md walks through it."""

from sefra_cli.methods.strandings import tables
from sefra_cli.methods.strandings.config import StrandingsConfig

from sefra_cli.core.tables import InputTable, artefacts_in
from sefra_cli.grooming.tables import LEDGER, set_aside_of
from sefra_cli.pipeline.method import Method, Results, Stage
from sefra_cli.stats.tables import DRAWS, PARAMETERS, SENSITIVITY


def _results() -> Results:
    from sefra_cli.methods.strandings import results

    return results


METHOD = Method(
    package=__name__,
    config=StrandingsConfig,
    stages=(
        Stage("ingest", ("inputs",)),
        Stage("groom", (), needs=("ingest",)),
        Stage("fit", ("seed", "sampler", "priors"), needs=("groom",), has_preflight=True),
        Stage("predict", ("coast_km",), needs=("fit",)),
        Stage("report", ("*",), needs=("ingest", "groom", "fit", "predict")),
    ),
    stan_files=(),  # a real method names its files in stan_models/, so that an edit reruns it
    inputs=(InputTable("inputs.searches", tables.SEARCH_COLUMNS),),
    artefacts=(
        *artefacts_in(tables),
        *(LEDGER, set_aside_of("searches"), DRAWS, PARAMETERS, SENSITIVITY),
    ),
    results=_results,
    idle_keys=lambda config: (),
    can_validate=True,
)
