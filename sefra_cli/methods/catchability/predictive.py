"""Set the fitted events against the model's replicates of them, and test the scale."""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.catchability import catch_sizes, equations, tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model, Posterior
from sefra_cli.pipeline.compact import as_categories
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.random import prior_quantile, stream
from sefra_cli.stats.summaries import summarise

UNLIKE_TRAWLS = CheckSpec(
    "unlike_trawls", "Trawls of very different efficiency", warn_above=100, warn_below=0.01
)
SHARE_OF_ZEROS = CheckSpec("share_of_zeros", "Share of zeros by gear")
MEAN_CATCH = CheckSpec("mean_catch", "Mean catch by gear")
SCALE = CheckSpec("scale", "The scale of density", warn_above=0)

_REPLICATES = 200
_RESIDUALS_PER_GEAR = 3000
# A misfit must be both certain and large enough to matter. The level is shared among the tests of
# the smallest study, which has two quantities for a survey and for a fleet.
_TESTS = 4
_GAP_THAT_MATTERS = {"share_of_zeros": 0.02, "mean_catch": 0.1}


def check_fit(context: Context[CatchabilityConfig], model: Model, draws: pd.DataFrame) -> None:
    posterior = Posterior(draws, model)
    thinned = posterior.thinned(_REPLICATES)
    rng = stream(context.config.seed, "checks")
    gear = model.rows["gear"].to_numpy()
    replicates, sizes = [], []
    p_catch, expected, mean_spread = np.zeros((3, len(gear)))
    for chance, mean, spread in thinned.distributions():
        catch = equations.draw_catches(mean, chance, spread, rng, model.family)
        sums = np.array([np.bincount(gear, catch == 0), np.bincount(gear, catch)])
        replicates.append(sums / np.bincount(gear))
        sizes.append(catch_sizes.statistics(model, chance, mean, catch))
        p_catch += chance / len(thinned.draws)
        mean_spread += spread / len(thinned.draws)
        expected += mean / len(thinned.draws)
    misshapen = catch_sizes.misshapen(catch_sizes.check(context, model, np.array(sizes)))
    _check_predictions(context, model, np.array(replicates), misshapen)
    efficiency = pd.Series(np.median(posterior.gear_parameter("efficiency"), axis=0), model.gears)
    _check_scale(context, model, efficiency)
    _check_units(context, model, efficiency)

    events = model.rows.assign(
        gear=as_categories(pd.Series(model.gears)).array[gear],
        is_caught=model.rows["catch"] > 0,
        p_catch=p_catch,
        expected=expected,
        spread=mean_spread,
    )
    context.write(context.config.in_units(tables.FITTED), _fitted_by_block(model, events))
    context.write(tables.RESIDUALS, _quantile_residuals(model, events, rng))


def _fitted_by_block(model: Model, events: pd.DataFrame) -> pd.DataFrame:
    events = events.assign(events=1, block=model.blocks[events["block"]])
    sums = events.groupby(["gear", "block"], as_index=False).sum()
    return sums.assign(
        share_caught=sums["is_caught"] / sums["events"],
        expected_share_caught=sums["p_catch"] / sums["events"],
        catch_rate=sums["catch"] / sums["gear_area"],
        expected_catch_rate=sums["expected"] / sums["gear_area"],
    )


def _quantile_residuals(
    model: Model, events: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a sample of events, with residuals that are standard normal if the model is right."""
    shuffled = events["gear"].sample(frac=1, random_state=rng)
    events = events.loc[shuffled.groupby(shuffled).head(_RESIDUALS_PER_GEAR).index]
    p_catch = events["p_catch"]
    catch = events["catch"].where(events["is_caught"])
    multiple = equations.catch_multiple(catch, events["expected"], p_catch)
    p_larger = p_catch * equations.p_larger(multiple, events["spread"], model.family)
    # An empty event takes a random place within the probability of no catch.
    p_larger = p_larger.fillna(1 - (1 - p_catch) * rng.random(len(events)))
    return events.assign(residual=-special.ndtri(p_larger.clip(1e-300, 1 - 1e-16)))


def _check_predictions(
    context: Context[CatchabilityConfig], model: Model, replicates: np.ndarray, misshapen: list[str]
) -> None:
    """Test each gear's share of zeros and mean catch. `replicates` is draw × quantity × gear.

    The `misshapen` gears are those whose sizes of catch the family does not describe.
    """
    by_gear = model.rows.groupby("gear")["catch"]
    observed = np.array([by_gear.agg(lambda catch: (catch == 0).mean()), by_gear.mean()])
    table = summarise(replicates, quantity=list(_GAP_THAT_MATTERS), gear=model.gears).assign(
        observed=observed.ravel(), p_value=tail_probability(observed, replicates).ravel()
    )
    context.write(tables.PREDICTIVE, table)
    for check in (MEAN_CATCH, SHARE_OF_ZEROS):
        rows = table[table["quantity"] == check.name]
        gap = (rows["observed"] - rows["q50"]).abs()
        if check is MEAN_CATCH:
            gap /= rows["q50"]
        is_misfit = (rows["p_value"] < WARN_BELOW / _TESTS) & (gap > _GAP_THAT_MATTERS[check.name])
        misfits = [
            f"{row.gear} has {number(row.observed)} against {number(row.q50)}"
            for row in rows[is_misfit].itertuples()
        ]
        finding = (
            f"{listing(misfits)} expected."
            if misfits
            else "For each gear, this agrees with the model."
        )
        gears = list(rows["gear"][is_misfit])
        if check is MEAN_CATCH:
            remedy = f"{catch_sizes.at_stake(model, gears)} likely to be wrong by as much. "
        else:
            remedy = "The chance of a catch does not follow density as the model assumes. "
        unexplained = [gear for gear in gears if gear not in misshapen]
        if explained := [gear for gear in gears if gear in misshapen]:
            remedy += f"For {listing(explained)}, first see the warning on the sizes of catches. "
        if unexplained:
            remedy += f"Split {listing(unexplained)} by target, or add a covariate."
        context.checks.append(
            check.result("warn" if misfits else "pass", finding, remedy.strip(), value=gap.max())
        )


def _check_units(context: Context[CatchabilityConfig], model: Model, efficiency: pd.Series) -> None:
    """Warn of an efficiency that is far out, since catches in the wrong unit fit just as well."""
    trawls = efficiency[[model.config.gears[name].type == "trawl" for name in model.gears]]
    is_anchor = trawls.index.isin(model.anchors)
    ratio = trawls[~is_anchor].max() / trawls[is_anchor].max()
    if UNLIKE_TRAWLS.status_of(ratio) == "warn":
        context.warn(
            UNLIKE_TRAWLS,
            f"{trawls[~is_anchor].idxmax()} is {number(ratio)} times as efficient as "
            f"{trawls[is_anchor].idxmax()}.",
            "If their catches are in different units, the exploitation rate is wrong by the same "
            "factor. See `catch_unit`.",
        )


def _check_scale(context: Context[CatchabilityConfig], model: Model, efficiency: pd.Series) -> None:
    """Warn if an anchor has moved. Catches say nothing of the scale, so other priors moved it."""
    if not model.anchors:
        return
    medians = efficiency / model.multiplier
    moved = []
    for gear in model.anchors:
        prior = model.config.gears[gear].efficiency
        assert prior
        low, high = prior_quantile(prior, np.array([0.16, 0.84]))
        if not prior.is_fixed and not low <= medians[gear] <= high:
            moved.append(gear)
    finding = f"The scale follows the prior on the efficiency of {listing(model.anchors)}."
    if moved:
        finding = (
            f"The efficiency of {listing(moved)} is over one sd from its prior: "
            "other priors disagree."
        )
    remedy = "Check the priors on efficiency, `encounter_rate` and `log_base_density`."
    context.checks.append(SCALE.judge(len(moved), finding, remedy))
