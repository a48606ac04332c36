"""Fit the stranding rate. The shared driver writes the draws, and checks sampler and prior."""

from pathlib import Path

import pandas as pd
from sefra_cli.methods.strandings import equations
from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SEARCHES

from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel, fit, require_sampler
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.fitting.stan_priors import prior_matrix
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.predictive import scatter
from sefra_cli.stats.random import stream

# A real method's file is in stan_models/, and its name alone is enough.
STAN_FILE = str(Path(__file__).with_name("strandings.stan"))
SCATTER = CheckSpec("scatter", "Scatter of the counts")


def preflight(context: Context[StrandingsConfig]) -> None:
    require_sampler(context, parameters=1)


def run(context: Context[StrandingsConfig]) -> None:
    preflight(context)
    searches = context.read(SEARCHES)
    carcasses, km = searches["carcasses"].to_numpy(), searches["km"].to_numpy()
    prior = context.config.priors.stranding_rate

    def data() -> dict[str, object]:
        counts = {"n_searches": len(searches), "carcasses": carcasses, "km": km}
        return counts | {"rate_prior": prior_matrix([prior])}

    def parameters(samples: Samples) -> list[SampledParameter]:
        (chains,) = samples.elements("stranding_rate")
        return [SampledParameter("stranding_rate", chains, "carcasses per km", prior)]

    def check_fit(draws: pd.DataFrame) -> None:
        expected = equations.expected_carcasses(draws[["stranding_rate"]].to_numpy(), km)
        replicated = draw_poisson(expected, stream(context.config.seed, "predictive checks"))
        misfit = scatter(carcasses, expected, replicated)
        finding = f"The counts scatter {misfit.ratio:.1f} times as much as the model allows."
        context.checks.append(
            SCATTER.result(misfit.status(), finding, "Do not trust the interval.")
        )

    fit(context, StanModel(STAN_FILE, data, ("stranding_rate",), parameters, check_fit))
