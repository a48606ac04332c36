"""Which groups' results lean on their prior."""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.phrases import count, listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.fitting.parameters import PRIOR_SENSITIVITY
from sefra_cli.methods.sefra.model import Model, Parameter
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.methods.sefra.tables import SENSITIVITY
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.sensitivity import THRESHOLD, log_density, power_weights, prior_sensitivity

PRIOR_SHIFT = CheckSpec("prior_shift", "Population and p_observable against their priors")

FEW_CAPTURES = 5
# A prior's limits matter when they rule out this share of what the captures alone allow.
MAX_CUT_OFF = 0.05
MAX_SHIFT = 0.5  # prior standard deviations
_SMALL_CHANGE = 0.05
_IN_EXPOSURE = ["population", "p_observable", "year_effect"]


def check_priors(
    strata: pd.DataFrame, model: Model, draws: pd.DataFrame
) -> tuple[pd.DataFrame, Check]:
    """Return the table and the check of prior sensitivity, for the strata of one species."""
    links = model.links.loc[strata.index]
    strata = strata.assign(
        captures=strata["live_captures"] + strata["dead_captures"],
        exposure=strata["observed_overlap"] * _median_animals(links, draws),
    )
    rows, shares_cut_off = [], []
    for name in ("catchability", "p_live"):
        for label, group in strata.groupby(links[name]):
            parameter = model.parameters[label]
            # Without overlap there are no deaths, whatever the prior.
            if parameter.has_free_prior and group["overlap"].any():
                captures = group["captures"].sum()
                rows.append(_sensitivity_row(parameter, draws[label].to_numpy(), captures))
                shares_cut_off.append(_share_cut_off(parameter, group))
    table = pd.DataFrame(rows, columns=[column.name for column in SENSITIVITY.columns])
    return table, _judge_sensitivity(table, np.array(shares_cut_off) > MAX_CUT_OFF, strata)


def _median_animals(links: pd.DataFrame, draws: pd.DataFrame) -> np.ndarray:
    """Return each stratum's median of the observable animals. Most strata share theirs."""
    alike = links.groupby(list(links.columns.intersection(_IN_EXPOSURE)), sort=False)
    animals = posterior_of(alike.head(1), draws).observable_animals
    return np.median(animals, axis=0)[alike.ngroup()]


def _judge_sensitivity(table: pd.DataFrame, is_cut_off: np.ndarray, strata: pd.DataFrame) -> Check:
    # Power scaling cannot move a flat prior, whose limits decide a group with no captures.
    leans = (table["sensitivity"] > THRESHOLD) | (table["captures"] == 0) | is_cut_off
    has_few = ~leans & (table["captures"] < FEW_CAPTURES)
    finding = f"No catchability or p_live has a power-scaling sensitivity above {THRESHOLD}."
    if leans.any():
        finding = (
            f"These parameters depend on their priors: {_in_words(table[leans])}. "
            f"A sensitivity above {THRESHOLD} means that a slightly stronger or weaker prior moves "
            "the estimate."
        )
    if is_cut_off.any():
        labels = listing(table["label"][is_cut_off])
        finding += f" The prior's limits rule out values that the captures support for {labels}."
    if has_few.any():
        finding += f" These parameters rest on few captures: {_in_words(table[has_few])}."
    remedy = "Run again with another prior on `p_live`, to see how much the result changes."
    if len(groups := table["fishery_group"][leans & (table["parameter"] == "catchability")]):
        remedy = (
            "With few captures or none, the prior on catchability decides much of a group's "
            "estimated deaths. Run again with another prior on `log_catchability`, to see how much "
            "the result changes."
        )
        if sharers := _could_share(groups.dropna(), strata):
            remedy += (
                " If a group with the same effort unit catches animals at a like rate, name it in "
                f"`shares_catchability_with` for {listing(sharers, 5)}."
            )
    largest = table["sensitivity"].max()
    return PRIOR_SENSITIVITY.result(
        "warn" if leans.any() else "pass", finding, remedy, value=largest
    )


def _could_share(groups: pd.Series, strata: pd.DataFrame) -> list[str]:
    """Return those groups whose effort unit another group has too, as sharing requires."""
    units = strata.groupby("fishery_group")["effort_unit"].first()
    has_peer = units.duplicated(keep=False)
    return [group for group in groups.unique() if has_peer.get(group, False)]


def _in_words(table: pd.DataFrame) -> str:
    phrases = []
    for row in table.itertuples():
        name = row.parameter
        if pd.notna(row.fishery_group):
            name += f" of {row.fishery_group}"
        if pd.notna(row.applies_to):
            name += f" for {row.applies_to}"
        captures = count(row.captures, "capture")
        phrases.append(f"{name} ({captures}, sensitivity {number(row.sensitivity)})")
    return listing(phrases, most=5)


def check_shifts(strata: pd.DataFrame, model: Model, draws: pd.DataFrame) -> list[Check]:
    """Warn if the captures, which are no census, move the population and so the threshold."""
    links = model.links.loc[strata.index]
    labels = [*links["population"].unique(), *links["p_observable"].unique()]
    estimated = [label for label in labels if not model.parameters[label].is_fixed]
    if not estimated:
        return []
    moved = []
    for label in estimated:
        parameter, median = model.parameters[label], np.median(draws[label].to_numpy())
        ends = prior_quantile(parameter.prior, special.ndtr([-MAX_SHIFT, 0, MAX_SHIFT]))
        low, centre, high = 1 / ends[::-1] if parameter.scale == "inverse" else ends
        if not low <= median <= high and abs(median / centre - 1) > _SMALL_CHANGE:
            moved.append(f"{label} ({median / centre - 1:+.0%})")
    if not moved:
        return [
            PRIOR_SHIFT.result(
                "pass", "The captures have hardly moved these parameters from their priors."
            )
        ]
    finding = f"The captures have moved the medians of {listing(moved, 6)}."
    remedy = (
        "The model may have mistaken a change in catchability for a change in population size. "
        "That would move the PST. Give the population table a `correlation` between years, or "
        "check the prior on catchability."
    )
    if "year_effect" not in model.links:
        remedy += " Or let catchability drift, with `model.drift`."
    return [PRIOR_SHIFT.result("warn", finding, remedy)]


def _share_cut_off(parameter: Parameter, strata: pd.DataFrame) -> float:
    """Return how much of the posterior under Jeffreys' prior is beyond this prior's limits."""
    live, dead, exposure = strata[["live_captures", "dead_captures", "exposure"]].sum()
    if live + dead == 0:
        return 0.0
    limits = np.array([parameter.prior.lower, parameter.prior.upper])
    if parameter.name == "p_live":
        below = special.betainc(live + 0.5, dead + 0.5, limits)
    else:
        limits = np.exp(np.minimum(limits, 300)) if parameter.on_log else limits
        below = special.gammainc(live + dead + 0.5, limits * exposure)
    return float(1 - (below[1] - below[0]))


def _sensitivity_row(parameter: Parameter, values: np.ndarray, captures: int) -> dict[str, object]:
    # Kept off the bounds, where a density may be infinite.
    values = np.clip(values, 1e-300, 1 - 1e-16 if parameter.name == "p_live" else 1e300)
    log_prior = log_density(parameter.prior, np.log(values) if parameter.on_log else values)
    compared = np.log(values) if parameter.name == "catchability" else values
    weaker, stronger = (np.sum(power_weights(log_prior, power) * values) for power in (0.8, 1.25))
    return {
        "label": parameter.label,
        "parameter": parameter.name,
        "applies_to": parameter.applies_to,
        "fishery_group": parameter.fishery_group,
        "captures": captures,
        "sensitivity": prior_sensitivity(compared, log_prior),
        "mean_ratio_weaker": weaker / values.mean(),
        "mean_ratio_stronger": stronger / values.mean(),
    }
