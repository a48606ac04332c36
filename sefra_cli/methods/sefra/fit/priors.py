"""Which groups' results lean on their prior."""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.phrases import count, listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.sefra.model import Model, Parameter
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.methods.sefra.tables import SENSITIVITY
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.sensitivity import THRESHOLD, power_weights, prior_sensitivity

PRIOR_SENSITIVITY = CheckSpec("prior_sensitivity", "Prior sensitivity")
PRIOR_SHIFT = CheckSpec("prior_shift", "Population and p_observable against their priors")

FEW_CAPTURES = 5
# A prior's limits matter when they rule out this share of what the captures alone allow.
MAX_CUT_OFF = 0.05
MAX_SHIFT = 0.5  # prior standard deviations
_SMALL_CHANGE = 0.05


def check_priors(
    strata: pd.DataFrame, model: Model, draws: pd.DataFrame
) -> tuple[pd.DataFrame, Check]:
    """For the strata of one species."""
    posterior = posterior_of(model.links.loc[strata.index], draws)
    strata = strata.assign(
        captures=strata["live_captures"] + strata["dead_captures"],
        exposure=strata["observed_overlap"]
        * np.median(posterior.at_risk * posterior.p_observable, axis=0),
    )
    # Without overlap there are no deaths, whatever the prior.
    estimated = [
        (model.parameters[label], each)
        for name in ("catchability", "p_live")
        for label, each in strata.groupby(model.links[name])
        if model.parameters[label].has_free_prior and each["overlap"].any()
    ]
    rows = [
        _measure(parameter, draws[parameter.label].to_numpy())
        | {"captures": each["captures"].sum()}
        for parameter, each in estimated
    ]
    table = pd.DataFrame(rows, columns=[column.name for column in SENSITIVITY.columns])
    cut_off = np.array([_share_cut_off(*each) > MAX_CUT_OFF for each in estimated], dtype=bool)

    def named(rows: pd.DataFrame) -> str:
        return listing(
            (
                f"{row.parameter}"
                f"{f' of {row.fishery_group}' if pd.notna(row.fishery_group) else ''}"
                f"{f' for {row.applies_to}' if pd.notna(row.applies_to) else ''} "
                f"({count(row.captures, 'capture')}, sensitivity {number(row.sensitivity)})"
                for row in rows.itertuples()
            ),
            most=5,
        )

    # Power scaling cannot move a flat prior, whose limits decide a group with no captures.
    leaning = (table["sensitivity"] > THRESHOLD) | (table["captures"] == 0) | cut_off
    few = ~leaning & (table["captures"] < FEW_CAPTURES)
    finding = (
        f"These lean on their prior: {named(table[leaning])}."
        if leaning.any()
        else f"No catchability or p_live has a power-scaling sensitivity above {THRESHOLD}."
    )
    if cut_off.any():
        finding += (
            " The prior's limits rule out values that the captures support for "
            f"{listing(table['label'][cut_off])}."
        )
    if few.any():
        finding += f" These rest on few captures: {named(table[few])}."
    return table, PRIOR_SENSITIVITY.result(
        "warn" if leaning.any() else "pass",
        finding,
        (
            "A vague prior on catchability makes such a result depend on the units of overlap. "
            "Give a prior that you can defend, or pool with `shares_catchability_with`, and "
            "rerun with others to see the range."
            if (table["parameter"][leaning] == "catchability").any()
            else "Rerun with another prior on `p_live` to see the range."
        )
        if leaning.any()
        else "",
        value=table["sensitivity"].max() if len(table) else None,
    )


def check_shifts(strata: pd.DataFrame, model: Model, draws: pd.DataFrame) -> list[Check]:
    """Captures are no census. If they move the population, they move the threshold with it."""
    links = model.links.loc[strata.index]
    labels = [*links["population"].unique(), *links["p_observable"].unique()]
    moved = []
    for label in (estimated := [label for label in labels if not model.parameters[label].is_fixed]):
        parameter, median = model.parameters[label], draws[label].median()
        ends = prior_quantile(parameter.prior, special.ndtr([-MAX_SHIFT, 0, MAX_SHIFT]))
        low, centre, high = 1 / ends[::-1] if parameter.scale == "inverse" else ends
        if not low <= median <= high and abs(median / centre - 1) > _SMALL_CHANGE:
            moved.append(f"{label} ({median / centre - 1:+.0%})")
    if not estimated:
        return []
    return [
        PRIOR_SHIFT.result(
            "warn" if moved else "pass",
            f"The captures have moved the medians of {listing(moved, 6)}."
            if moved
            else "The captures leave them much as their priors have them.",
            "A change in catchability may be passing for one in the population, which "
            "shifts the PST. Set `model.drift`, give the table a `correlation` between years, or "
            "check the prior on catchability."
            if moved
            else "",
        )
    ]


def _share_cut_off(parameter: Parameter, strata: pd.DataFrame) -> float:
    """The share of the posterior under Jeffreys' prior that lies beyond this prior's limits."""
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


def _measure(parameter: Parameter, values: np.ndarray) -> dict[str, object]:
    # Kept off the bounds, where a density may be infinite.
    values = np.clip(values, 1e-300, 1 - 1e-16 if parameter.name == "p_live" else 1e300)
    log_prior = parameter.prior.uncut().logpdf(np.log(values) if parameter.on_log else values)
    log_prior = np.where(np.isfinite(log_prior), log_prior, np.median(log_prior))
    compared = np.log(values) if parameter.name == "catchability" else values
    weaker, stronger = (np.sum(power_weights(log_prior, power) * values) for power in (0.8, 1.25))
    return {
        "label": parameter.label,
        "parameter": parameter.name,
        "applies_to": parameter.applies_to,
        "fishery_group": parameter.fishery_group,
        "sensitivity": prior_sensitivity(compared, log_prior),
        "mean_ratio_weaker": weaker / values.mean(),
        "mean_ratio_stronger": stronger / values.mean(),
    }
