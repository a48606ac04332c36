"""Fit again without some events, and predict their catch (Edwards 2021, Figure 5)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.diagnostics import convergence_table, draws_table
from sefra_cli.fitting.fit import sample
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import stan_model
from sefra_cli.methods.catchability.model import Model, Posterior
from sefra_cli.pipeline.compact import as_text
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import estimate, rows_of, summarise

HELD_OUT_CATCH = CheckSpec("held_out_catch", "Held-out catches", warn_above=1.1, warn_below=0.9)

_CHAINS, _MOST_DRAWS = 2, 500  # enough to place the interval of a total
_MOST_R_HAT = 1.1
_FEWEST_CATCHES = 3  # that the second fit needs of each gear
_KEYS = ["gear", "sample", "period"]


def choose(events: pd.DataFrame, share: float, rng: np.random.Generator) -> pd.Series:
    """Return which events are held out: a random share of each gear's in each year."""
    by_year = pd.Series(rng.random(len(events)), events.index).groupby(
        [events["gear"], events["fishing_year"]]
    )
    # Rounding down leaves at least one event of each gear and year in the fit.
    is_held_out = by_year.rank() <= share * by_year.transform("size")
    is_weighed = (events["catch"] > 0) & events["censored_at"].isna()
    catches_left = (is_weighed & ~is_held_out).groupby(events["gear"]).transform("sum")
    return is_held_out & (catches_left >= _FEWEST_CATCHES)


def run(context: Context[CatchabilityConfig], model: Model) -> None:
    config = context.config
    rng = stream(config.seed, "held out")
    is_held_out = choose(model.events, config.held_out.share, rng)
    if not is_held_out.any():
        finding = "No gear has enough events in a year to hold out this share, so there is no test."
        context.warn(HELD_OUT_CATCH, finding, "Set `held_out.share` nearer to 0.5.")
        return
    draws, r_hat = _refit(context, model, is_held_out)
    with serial_algebra():
        table = _totals(Posterior(draws, model), is_held_out, rng)
    context.write(config.in_units(tables.HELD_OUT), table)
    if r_hat <= _MOST_R_HAT:
        _check(context, model, rows_of(table, sample="held_out", period=ALL))
    else:
        finding = f"The second fit's chains disagree (R-hat {r_hat:.2f}), so the test says nothing."
        context.warn(HELD_OUT_CATCH, finding, "Raise `sampler.warmup`, or lower `held_out.share`.")


def _refit(
    context: Context[CatchabilityConfig], model: Model, is_held_out: pd.Series
) -> tuple[pd.DataFrame, float]:
    """Return the draws of a fit to the other events, and their largest R-hat."""
    sampler = context.config.sampler
    sampler = sampler.model_copy(
        update={"chains": _CHAINS, "draws": min(sampler.draws, _MOST_DRAWS)}
    )
    context = replace(context, config=context.config.model_copy(update={"sampler": sampler}))
    # The terms keep their scale, so that the draws apply to the events that were held out.
    lesser = replace(model, events=model.events[~is_held_out], design_cells=model.events["cell"])
    stated = stan_model(context, lesser)
    samples = sample(context, stated)
    chains = {parameter.label: parameter.chains for parameter in stated.parameters(samples)}
    moving = {label: values for label, values in chains.items() if np.ptp(values) > 0}
    r_hat = convergence_table(moving)["r_hat"].max(skipna=False)
    return draws_table(samples.stats, chains), r_hat


def _totals(posterior: Posterior, is_held_out: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Return the recorded and the predicted catch of each gear and sample, by year and in all."""
    events = posterior.model.events
    sample = pd.Categorical.from_codes(is_held_out.astype(np.int8), ["fitted", "held_out"])
    groups = events.assign(sample=sample, period=events["fishing_year"]).groupby(_KEYS)
    group_of = groups.ngroup().to_numpy()
    by_year = as_text(groups["catch"].agg(events="size", observed="sum").reset_index())
    drawn = np.array([np.bincount(group_of, catch) for _, _, catch in posterior.replicates(rng)])
    # Each sum is listed twice: in its year, and in all years.
    twice = pd.concat([by_year, by_year.assign(period=ALL)]).groupby(_KEYS)
    totals, total_of = twice.sum().reset_index(), twice.ngroup().to_numpy()
    replicates = np.array([np.bincount(total_of, np.tile(catch, 2)) for catch in drawn])
    totals["p_value"] = tail_probability(totals["observed"].to_numpy(), replicates)
    return totals.join(summarise(replicates, row=list(totals.index)))


def _check(context: Context[CatchabilityConfig], model: Model, totals: pd.DataFrame) -> None:
    unit = context.config.catch_unit.of_event
    ratio = totals["observed"] / totals["mean"]
    is_certain = totals["p_value"] < WARN_BELOW / len(totals)
    misfits = totals[is_certain & (ratio.map(HELD_OUT_CATCH.status_of) == "warn")]
    overall = totals["observed"].sum() / totals["mean"].sum()
    finding = (
        f"The catch of {count(totals['events'].sum(), 'held-out event')} is "
        f"{number(overall, 3)} times what a fit to the others predicts."
    )
    for _, row in misfits.iterrows():
        finding += (
            f" {row['gear']} caught {number(row['observed'])} {unit}, against {estimate(row)}."
        )
    if untested := [gear for gear in model.gears if gear not in set(totals["gear"])]:
        finding += f" There are too few events of {listing(untested)} to hold any out."
    remedy = (
        "Expect errors of this size in the catch of events that were not fitted. "
        "See first any warning on the sizes or the spread of catches. "
        "If there is none, split the gear by target, or add a covariate."
    )
    context.checks.append(
        HELD_OUT_CATCH.result("warn" if len(misfits) else "pass", finding, remedy, value=overall)
    )
