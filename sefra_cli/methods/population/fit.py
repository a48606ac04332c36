"""Fit the population model, and check the fit."""

from collections.abc import Iterator
from functools import partial

from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel, fit, require_sampler
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.methods.population.checks import check_fit, check_support
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.stan_data import stan_data
from sefra_cli.pipeline.context import Context

_UNITS = {
    "initial_breeders": "animals",
    "initial_others": "per breeder",
    "year_sd": "logit",
    "trend": "logit per year",
}
# No key sets the priors of these, so there is no use in a warning about them.
_BUILT_IN = ("initial_others", "initial_share", "destination")


def preflight(context: Context[PopulationConfig]) -> None:
    _prepare(context)


def _prepare(context: Context[PopulationConfig]) -> Model:
    model = Model.of(context)
    check_support(context, model)
    require_sampler(context, len(model.parameters.scalars) + len(model.parameters.effects))
    return model


def run(context: Context[PopulationConfig]) -> None:
    model = _prepare(context)
    variables = ("scalar", "unbounded")
    stan_model = StanModel(
        stan_file="population.stan",
        data=partial(stan_data, model),
        variables=(*variables, "year_sd") if model.parameters.sds else variables,
        parameters=partial(_parameters, model),
        check_fit=partial(check_fit, context, model),
    )
    context.listener.advanced("finding the mode", 0, None)
    fit(context, stan_model)


def _parameters(model: Model, samples: Samples) -> Iterator[SampledParameter]:
    scalars, sds = model.parameters.scalars, model.parameters.sds
    for variable, priors in {"scalar": scalars, "year_sd": sds}.items():
        for index, (label, prior) in enumerate(priors.items()):
            chains = samples.elements(variable)[index]
            unit = _UNITS.get(label.partition("[")[0], "probability")
            if label.startswith(_BUILT_IN) and not prior.is_fixed:
                yield SampledParameter(label, chains, unit, None, str(prior))
            else:
                # The prior is the user's knowledge, or else vague, which `vague_rates` checks.
                yield SampledParameter(label, chains, unit, prior, may_rest_on_prior=True)
    effects = samples.elements("unbounded")[len(scalars) :]
    for label, chains in zip(model.parameters.effects, effects, strict=True):
        yield SampledParameter(label, chains, "logit", None, "normal(0, year_sd)")
