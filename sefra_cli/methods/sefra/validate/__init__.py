"""What `sefra validate` refits. `truth.py` simulates the fishery, and `held_out.py` hindcasts."""

from itertools import chain

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations, fit, predict, risk
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.tables import OVERLAP, OVERLAP_DRAWS
from sefra_cli.methods.sefra.validate.held_out import held_out, hindcast, observed_years
from sefra_cli.methods.sefra.validate.truth import simulate
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables
from sefra_cli.validation.stage import validate
from sefra_cli.validation.trials import Retrospective, Validation


def with_real(context: Context[SefraConfig], simulated: Tables) -> Tables:
    """Return the tables as if each stratum's observed effort had been fished twice.

    The sum of two Poisson counts says all that they do. The sum of two clustered ones has the
    right distribution, and loses only a little of what they say about the clustering.
    """
    strata, invented = context.read(OVERLAP), simulated[OVERLAP]
    assert invented is not None
    strata[["observed_effort", "observed_overlap"]] *= 2
    strata[list(CAPTURES)] += invented[list(CAPTURES)]
    tables = {OVERLAP: strata}
    if context.has(OVERLAP_DRAWS):
        maps = context.read(OVERLAP_DRAWS)
        tables[OVERLAP_DRAWS] = maps.assign(observed_overlap=2 * maps["observed_overlap"])
    return tables


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    of_families = [family.parameter_names() for family in equations.FAMILIES.values()]
    parameters = ["p_live", "drift_sd", "pooling_sd", *chain(*of_families)]
    if not context.has(OVERLAP_DRAWS):  # or else the true catchability is that of the true map
        parameters.append("catchability")
    # Summed effort has no map cells, which would take a pass through the events in each refit.
    effort = config.inputs.effort.model_copy(update={"layout": "summed"})
    inputs = config.inputs.model_copy(update={"effort": effort})
    changes: dict[str, object] = {
        "inputs": inputs,
        "scenarios": {},
        "planning": None,
        "cheapest_closure": None,
    }
    if not config.model.is_mixture:  # other models then have no part in the results
        changes["model"] = config.model.model_copy(update={"candidates": None})
    approximation = ""
    if context.has(OVERLAP_DRAWS):
        approximation = "the uncertainty of a density map is carried by an approximation"
    hooks = Validation(
        {"fit": fit.run, "predict": predict.run, "risk": risk.run},
        simulate,
        with_real,
        tuple(parameters),
        Retrospective(observed_years, held_out, hindcast),
        only_fit_sees_real=config.predict.observed_captures == "known",
        approximation=approximation,
        config_changes=changes,
    )
    validate(context, hooks)
