"""Can the events support the model, and does the model describe them?"""

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model, is_informative
from sefra_cli.methods.catchability.posterior import Posterior
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import tail_probability
from sefra_cli.stats.random import prior_quantile, stream
from sefra_cli.stats.summaries import summarise

SCALE = CheckSpec("scale", "The scale of density")
QUADRATIC_TERMS = CheckSpec("quadratic_terms", "Linear terms that are quadratics")
RELATIVE_ONLY = CheckSpec("relative_only", "Only relative density")
UNLIKE_TRAWLS = CheckSpec("unlike_trawls", "Trawls of very different efficiency")

_REPLICATES, _RESIDUALS, _UNLIKE = 200, 3000, 100
# A misfit must be both certain and large enough to matter.
_CERTAIN, _MATTERS = 0.011, {"share_of_zeros": 0.02, "mean_catch": 0.1}


def check_support(context: Context[CatchabilityConfig], model: Model) -> None:
    config, rows = context.config, model.rows
    with context.problems.gathering():
        model.by_cell  # noqa: B018 (it refuses a term that cannot be made)
    for name, gear in config.gears.items():
        if is_informative(gear.efficiency) and name not in model.gears:
            cause = "this gear has too few catches to be fitted, so its prior cannot be used."
            context.problems.add(f"gears.{name}.efficiency", cause, "See `groom.min_catches`.")
    unseen = sorted(set(model.years) - set(model.events["fishing_year"]))
    if unseen and config.model.year_effects == "independent":
        cause = f"no event of {listing(unseen)} is fitted, so its density is not known."
        context.problems.add(
            "model.year_effects", cause, "Use `trend` or `none`, or `groom.years`."
        )
    terms = config.model.terms.items()
    if curved := [name for name, term in terms if term.type == "linear" and term.degree == 2]:
        context.warn(
            QUADRATIC_TERMS,
            f"Log density is a quadratic in {listing(curved)}. `type: linear` means only that no "
            "log is taken, and `degree` is 2 by default.",
            f"For a straight line, set `model.terms.{curved[0]}.degree: 1`.",
            "note",
        )
    if not model.anchors:
        context.warn(
            RELATIVE_ONLY,
            "No gear has an informative prior on its efficiency. A low density fished well then "
            "looks like a high one fished badly, so there is no biomass or exploitation rate.",
            "Give a survey's `efficiency` a prior.",
        )
    # Gears are compared only where they fish the same blocks, in the same years.
    for place in ["block", *["year"] * (config.model.year_effects == "independent")]:
        met = sparse.csr_array((np.ones(len(rows)), (rows["gear"], rows[place])))
        group = connected_components(met @ met.T)[1]
        known = [group[model.gears.index(name)] for name in model.anchors or [model.reference]]
        if apart := [
            name for name, own in zip(model.gears, group, strict=True) if own not in known
        ]:
            context.warn(
                CheckSpec(f"unlinked_by_{place}", "Gears that fish apart"),
                f"No chain of shared {'cells' if place == 'block' else 'years'} links "
                f"{listing(apart)} to {model.reference}, so efficiency there rests on the priors.",
                "Join gears, raise `grid.cell_degrees`, or give an `efficiency`.",
            )


def check_fit(context: Context[CatchabilityConfig], model: Model, posterior: Posterior) -> None:
    rows, few = model.rows, posterior.thinned(_REPLICATES)
    rng, gear = stream(context.config.seed, "checks"), rows["gear"].to_numpy()
    events, replicates, sd = np.bincount(gear), [], few.by_gear("catch_sd")
    p_catch, expected = np.zeros((2, len(rows)))
    for chance, mean, catch in few.replicates(rng):
        replicates.append([np.bincount(gear, each) / events for each in (catch == 0, catch)])
        p_catch += chance / len(few.draws)
        expected += mean / len(few.draws)

    by_gear = rows.groupby("gear")["catch"]
    observed = np.array([by_gear.agg(lambda catch: (catch == 0).mean()), by_gear.mean()])
    table = summarise(np.array(replicates), quantity=list(_MATTERS), gear=model.gears).assign(
        observed=observed.ravel(), p_value=tail_probability(observed, np.array(replicates)).ravel()
    )
    context.write(tables.PREDICTIVE, table)
    context.checks += [_predictive_check(name, own) for name, own in table.groupby("quantity")]
    context.checks += _prior_checks(model, posterior)
    _check_units(context, model, posterior)

    rows = rows.assign(
        gear=np.array(model.gears)[gear], events=1, hits=rows["catch"] > 0, p=p_catch, mean=expected
    )
    sums = rows.groupby(["gear", model.blocks[rows["block"]].rename("place")]).sum()
    fitted = {
        "events": sums["events"],
        "share_caught": sums["hits"] / sums["events"],
        "expected_share_caught": sums["p"] / sums["events"],
        "catch_rate": sums["catch"] / sums["gear_area"],
        "expected_catch_rate": sums["mean"] / sums["gear_area"],
    }
    context.write(tables.FITTED, pd.DataFrame(fitted).rename_axis(["gear", "block"]).reset_index())
    some = rows.assign(sd=sd.mean(axis=1)[gear]).sample(frac=1, random_state=rng)
    some = some.groupby("gear").head(_RESIDUALS)
    z = np.log(some["catch"].where(some["hits"]) * some["p"] / some["mean"]) / some["sd"]
    above = some["p"] * special.ndtr(-z - some["sd"] / 2)
    above = above.fillna(1 - (1 - some["p"]) * rng.random(len(some))).clip(1e-300, 1 - 1e-16)
    context.write(tables.RESIDUALS, some.assign(residual=-special.ndtri(above)))


def _predictive_check(quantity: str, table: pd.DataFrame) -> Check:
    gap = (table["observed"] - table["q50"]).abs()
    gap /= table["q50"] if quantity == "mean_catch" else 1
    misfits = table[(table["p_value"] < _CERTAIN) & (gap > _MATTERS[quantity])]
    found = (
        f"{r.gear} has {number(r.observed)} against {number(r.q50)}" for r in misfits.itertuples()
    )
    return CheckSpec(quantity, f"{quantity.replace('_', ' ').capitalize()} by gear").result(
        "warn" if len(misfits) else "pass",
        f"{listing(found)} expected." if len(misfits) else "Each gear's is near the model's.",
        "Its efficiency is likely off by as much, or if it sets the scale, every rate is. Split it "
        "by target, or add a covariate.",
        value=gap.max(),
    )


def _check_units(context: Context[CatchabilityConfig], model: Model, posterior: Posterior) -> None:
    """Catches in the wrong unit fit just as well, with an efficiency a thousand times out."""
    efficiency = pd.Series(np.median(posterior.by_gear("efficiency"), axis=1), model.gears)
    trawls = efficiency[[model.config.gears[name].type == "trawl" for name in model.gears]]
    anchors = trawls.index.isin(model.anchors)
    if (ratio := trawls[~anchors].max() / trawls[anchors].max()) < 1 / _UNLIKE or ratio > _UNLIKE:
        context.warn(
            UNLIKE_TRAWLS,
            f"{trawls[~anchors].idxmax()} is {number(ratio)} times as efficient as "
            f"{trawls[anchors].idxmax()}.",
            "If their catches are in different units, the rate is as far out. See `catch_unit`.",
        )


def _prior_checks(model: Model, posterior: Posterior) -> list[Check]:
    """Catches say nothing of the scale, so an anchor moves only if other priors pull on it."""
    moved = []
    for name in model.anchors:
        at, prior = model.gears.index(name), model.config.gears[name].efficiency
        assert prior
        low, high = prior_quantile(prior, np.array([0.16, 0.84]))
        median = np.median(posterior.by_gear("efficiency")[at]) / model.multiplier[at]
        moved += [name] * (not prior.is_fixed and not low <= median <= high)
    check = SCALE.result(
        "warn" if moved else "pass",
        f"The efficiency of {listing(moved)} is over one sd from its prior: other priors disagree."
        if moved
        else f"It follows the prior on the efficiency of {listing(model.anchors)}.",
        "Check those on efficiency, `encounter_rate` and `log_base_density`.",
        value=len(moved),
    )
    return [check] * bool(model.anchors)
