"""Whether the data can support the model that the config asks for."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.fit import require_sampler
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.model import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import WORKERS

POOLING = CheckSpec("pooling", "Results that rest on pooling")
UNOBSERVED_GROUPS = CheckSpec("unobserved_groups", "Groups never observed")
NONE_IDENTIFIED = CheckSpec("none_identified", "Groups with no identified capture")
VERY_MANY_GROUPS = CheckSpec("many_groups", "Very many fishery groups")
SLOW_FIT = CheckSpec("slow_fit", "A slow fit")

FEWEST_TO_POOL = 4
MAX_CAPTURES = 2_000_000_000  # Stan's integers have 32 bits
MANY_GROUPS = 200
MOST_GROUPS = 10_000
_MANY_CATCHABILITIES = 500
_NUMBERS_PER_STRATUM = 15  # measured


def check_groups(context: Context[SefraConfig], strata: pd.DataFrame) -> None:
    groups = strata["fishery_group"].nunique()
    remedy = (
        "Check that `fishery_group` is not a column of vessels or trips, "
        "and join groups with `where` rules under `fishery_groups`."
    )
    if groups > MOST_GROUPS:
        cause = f"there are {groups:,} fishery groups, and the most is {MOST_GROUPS:,}."
        raise refusal("fishery_groups", cause, remedy, "too_large")
    if groups > MANY_GROUPS:
        finding = (
            f"There are {groups:,} fishery groups. Above {MANY_GROUPS}, the fit can take hours, "
            "and few groups have the captures to estimate a catchability."
        )
        context.warn(VERY_MANY_GROUPS, finding, remedy)


def check_support(
    context: Context[SefraConfig], strata: pd.DataFrame, model: Model, shared: pd.DataFrame
) -> None:
    _refuse_unestimable(strata, model, context.problems)
    _check_size(context, strata, model)
    _check_pooling(context, strata, model, shared)
    _check_unobserved_groups(context, strata, model)
    _check_identified(context, strata, model, shared)


def _pooled_strata(strata: pd.DataFrame, model: Model) -> pd.DataFrame:
    labels = [parameter.label for parameter in model.of_kind("catchability") if parameter.is_joint]
    return strata[model.links["catchability"].isin(labels)]


def _unobserved(strata: pd.DataFrame, by: str | pd.Series) -> pd.Index:
    """Return the values of `by` that have overlap, none of which was observed."""
    sums = strata.groupby(by)[["overlap", "observed_overlap"]].sum()
    return sums.index[(sums["overlap"] > 0) & (sums["observed_overlap"] == 0)]


def _refuse_unestimable(strata: pd.DataFrame, model: Model, problems: Problems) -> None:
    for label in _unobserved(strata, model.links["catchability"]):
        parameter = model.parameters[label]
        if parameter.has_free_prior and (parameter.is_vague or not parameter.has_own_prior):
            rows = strata[model.links["catchability"] == label]
            key = f"fishery_groups.{parameter.fishery_group}"
            problems.add(
                key,
                f"{listing(rows['fishery_group'].unique())} has effort "
                f"but no observed overlap with {listing(rows['population_unit'].unique(), 3)}, "
                "so its catchability and its deaths would be the prior alone.",
                "Merge it into another group with a `where` rule; "
                f"or pool catchability with `{key}.shares_catchability_with`; "
                f"or give it an informative prior in `{key}.log_catchability`; "
                "or set `model.catchability: pooled`.",
                "not_estimable",
            )
    pooled = _pooled_strata(strata, model)
    for unit in _unobserved(pooled, "effort_unit"):
        groups = pooled["fishery_group"][pooled["effort_unit"] == unit].unique()
        cause = f"no effort in {unit} was observed, so {listing(groups)} has nothing to pool with."
        remedy = (
            "Give each such group an informative prior in `fishery_groups.NAME.log_catchability`."
        )
        problems.add("model.catchability", cause, remedy, "not_estimable")
    if strata[list(CAPTURES)].sum(axis=None) > MAX_CAPTURES:
        cause = f"there are over {MAX_CAPTURES:,} captures."
        problems.add("inputs.effort", cause, "Give the counts as they were recorded.", "too_large")
    if problems:
        return
    if not strata["observed_overlap"].any():
        remedy = "The model needs some observer records."
        problems.add("inputs.effort", "no row has observed overlap.", remedy, "not_estimable")
    elif all(parameter.is_fixed for parameter in model.parameters.values()):
        cause = "every parameter is fixed, so there is nothing to fit."
        problems.add("priors", cause, "Give one a prior.", "conflicting_keys")


def _check_pooling(
    context: Context[SefraConfig], strata: pd.DataFrame, model: Model, shared: pd.DataFrame
) -> None:
    """Name what rests on pooling alone."""
    rows = _pooled_strata(strata, model)
    if rows.empty:
        return
    unobserved = list(_unobserved(rows, "fishery_group"))
    captures = rows["live_captures"] + rows["dead_captures"]
    has_capture = (captures > 0) | rows.index.isin(shared["stratum"])
    uncaught = sorted(set(rows["species"]) - set(rows["species"][has_capture]))
    catchabilities = model.of_kind("catchability")
    species_groups = {parameter.applies_to for parameter in catchabilities if parameter.is_joint}
    are_few = min(rows["fishery_group"].nunique(), len(species_groups)) < FEWEST_TO_POOL
    findings = []
    if unobserved:
        findings.append(
            f"No overlap was observed in {listing(unobserved)}, "
            "whose deaths come from the other fisheries' catchabilities."
        )
    if uncaught:
        findings.append(
            f"No capture was observed of {listing(uncaught)}, whose deaths depend on the other "
            "species."
        )
    if are_few:
        findings.append(
            f"With under {FEWEST_TO_POOL} fishery groups or species groups, the spread between "
            "them comes mostly from its prior."
        )
    if findings:
        context.warn(
            POOLING,
            " ".join(findings),
            "Those results are right only if these groups or species are like the others. Try "
            "other priors for `priors.fishery_sd` and `priors.species_sd`.",
            "warn" if unobserved or (are_few and uncaught) else "note",
        )


def _check_unobserved_groups(
    context: Context[SefraConfig], strata: pd.DataFrame, model: Model
) -> None:
    """Warn of deaths that no observer record bears on, outside pooling."""
    labels = _unobserved(strata, model.links["catchability"])
    parameters = [model.parameters[label] for label in labels]
    groups = {str(parameter.fishery_group) for parameter in parameters if not parameter.is_joint}
    if groups:
        context.warn(
            UNOBSERVED_GROUPS,
            f"No overlap was observed in {listing(sorted(groups))}, "
            "so the deaths there come from the prior on catchability alone.",
            "Run again with other priors, to see how much the result changes.",
        )


def _check_identified(
    context: Context[SefraConfig], strata: pd.DataFrame, model: Model, shared: pd.DataFrame
) -> None:
    """Warn of unidentified captures that only vague priors can split between catchabilities."""
    if shared.empty:
        return
    labels = model.links["catchability"]
    identified = strata[list(CAPTURES)].sum(axis=1).groupby(labels).sum()
    candidates = shared.assign(label=shared["stratum"].map(labels))
    n_labels = candidates.groupby("capture")["label"].transform("nunique")
    # One that is shared only among the units of a catchability is as good as identified.
    is_blind = (identified == 0) & ~identified.index.isin(candidates["label"][n_labels == 1])
    is_blind &= np.array([model.parameters[label].is_vague for label in identified.index])
    is_unsplit = candidates["label"].map(is_blind).groupby(candidates["capture"]).transform("all")
    if is_unsplit.any():
        groups = listing(sorted(candidates["fishery_group"][is_unsplit].unique()))
        context.warn(
            NONE_IDENTIFIED,
            f"In {groups}, no capture was identified as any of the species that the unidentified "
            "ones could be. So nothing says how to split them: each may have none, or all.",
            "Merge the group into one with identified captures, or set its "
            "`shares_catchability_with`, or give it an informative `log_catchability`.",
        )


def _check_size(context: Context[SefraConfig], strata: pd.DataFrame, model: Model) -> None:
    separate = sum(not parameter.is_joint for parameter in model.of_kind("catchability"))
    if separate > _MANY_CATCHABILITIES:
        context.warn(
            SLOW_FIT,
            f"There are {separate:,} separate catchabilities. "
            "The time of the fit grows with that number, and may be many minutes.",
            "Set `model.catchability: pooled`, or join fishery groups that are alike.",
            "note",
        )
    # `predict` needs the most: it holds every stratum of the species that it is working on.
    strata_at_once = int(strata.groupby("species").size().nlargest(WORKERS).sum())
    require_sampler(
        context,
        len(model.parameters) * len(context.config.model.forms),
        derived=_NUMBERS_PER_STRATUM * strata_at_once,
    )


def announce_size(context: Context[SefraConfig]) -> None:
    """Show the warnings about size now, since the result may be hours away."""
    for check in context.checks:
        if check.name in {VERY_MANY_GROUPS.name, SLOW_FIT.name}:
            context.listener.warned(f"{check.title}. {check.finding} {check.remedy}")
