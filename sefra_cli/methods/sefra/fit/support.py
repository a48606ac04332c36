"""Whether the data can support the model that the config asks for."""

import os

import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.fitting.engine import engine_name
from sefra_cli.fitting.memory import require_memory
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.model import Model
from sefra_cli.methods.sefra.tables import OVERLAP_DRAWS
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import WORKERS

POOLING = CheckSpec("pooling", "Results that rest on pooling")
UNOBSERVED_GROUPS = CheckSpec("unobserved_groups", "Groups never observed")
MANY_GROUPS_CHECK = CheckSpec("many_groups", "Very many fishery groups")
SLOW_FIT = CheckSpec("slow_fit", "A slow fit")

FEWEST_TO_POOL = 4
MAX_CAPTURES = 2_000_000_000  # Stan's integers have 32 bits


def _pooled(strata: pd.DataFrame, model: Model) -> pd.DataFrame:
    labels = [each.label for each in model.of_kind("catchability") if each.is_joint]
    return strata[model.links["catchability"].isin(labels)]


def refuse_unestimable(strata: pd.DataFrame, model: Model, problems: Problems) -> None:
    for label, rows in strata.groupby(model.links["catchability"]):
        parameter = model.parameters[label]
        informed = (
            parameter.has_own_prior and not parameter.is_vague
        ) or not parameter.has_free_prior
        if rows["overlap"].sum() > 0 and rows["observed_overlap"].sum() == 0 and not informed:
            key = f"fishery_groups.{parameter.fishery_group}"
            problems.add(
                key,
                f"{listing(rows['fishery_group'].unique())} has effort but no observed overlap "
                "with "
                f"{listing(rows['population_unit'].unique(), 3)}, so its catchability and its "
                "deaths would be the prior "
                "alone.",
                f"Merge it into another group with a `where` rule; or pool catchability with "
                f"`{key}.shares_catchability_with`; or give it an informative prior in "
                f"`{key}.log_catchability`; or set `model.catchability: pooled`.",
            )
    pooled = _pooled(strata, model).groupby("effort_unit")
    for unit, rows in pooled:
        if rows["overlap"].any() and not rows["observed_overlap"].any():
            problems.add(
                "model.catchability",
                f"no effort in {unit} was observed, so {listing(rows['fishery_group'].unique())} "
                "has nothing to pool with.",
                "Give each such group an informative prior in "
                "`fishery_groups.NAME.log_catchability`.",
            )
    if strata[list(CAPTURES)].sum(axis=None) > MAX_CAPTURES:
        problems.add(
            "inputs.effort",
            f"there are over {MAX_CAPTURES:,} captures.",
            "Give the counts as they were recorded.",
        )
    if problems:
        return
    if not strata["observed_overlap"].any():
        problems.add(
            "inputs.effort",
            "no row has observed overlap.",
            "The model needs some observer records.",
        )
    elif all(each.is_fixed for each in model.parameters.values()):
        problems.add(
            "priors", "every parameter is fixed, so there is nothing to fit.", "Give one a prior."
        )


def refuse_unsupported(context: Context[SefraConfig], model: Model, shared: pd.DataFrame) -> None:
    if model.of_kind("pooling_sd") and context.has(OVERLAP_DRAWS):
        context.problems.add(
            "model.catchability",
            "pooled catchability cannot yet carry the uncertainty of a density map.",
            "Give each species its mean map, with no `cv` or draws; or do not pool.",
        )
    if (
        "overdispersion" in model.links
        and (shared.groupby("capture")["species"].nunique() > 1).any()
    ):
        context.problems.add(
            "model.captures",
            "negative binomial captures cannot be shared between species.",
            "Assign or exclude the captures that could be of several, or use `poisson`.",
        )


def pooling_checks(strata: pd.DataFrame, model: Model, shared: pd.DataFrame) -> list[Check]:
    """Name what rests on pooling alone."""
    rows = _pooled(strata, model)
    if rows.empty:
        return []
    rows = rows.assign(
        caught=(rows["live_captures"] + rows["dead_captures"] > 0)
        | rows.index.isin(shared["stratum"])
    )
    groups = rows.groupby("fishery_group")[["overlap", "observed_overlap"]].sum()
    unobserved = groups.index[(groups["overlap"] > 0) & (groups["observed_overlap"] == 0)]
    uncaught = rows.groupby("species")["caught"].any().loc[lambda caught: ~caught].index
    findings = []
    if len(unobserved):
        findings.append(
            f"No overlap was observed in {listing(unobserved)}, whose deaths come from the other "
            "fisheries' catchabilities."
        )
    if len(uncaught):
        findings.append(
            f"No capture was observed of {listing(uncaught)}, whose deaths lean on other species."
        )
    if (
        few := min(
            len(groups),
            len({each.applies_to for each in model.of_kind("catchability") if each.is_joint}),
        )
        < FEWEST_TO_POOL
    ):
        findings.append(
            f"With under {FEWEST_TO_POOL} fishery groups or species groups, the spread between "
            "them is largely its prior."
        )
    if not findings:
        return []
    return [
        POOLING.result(
            "warn" if len(unobserved) or (few and len(uncaught)) else "note",
            " ".join(findings),
            "They hold only if these are like the others. Try other priors for "
            "`priors.fishery_sd` and `priors.species_sd`.",
        )
    ]


def unobserved_checks(strata: pd.DataFrame, model: Model) -> list[Check]:
    """Deaths that no observer record bears on, outside pooling."""
    sums = strata[["overlap", "observed_overlap"]].groupby(model.links["catchability"]).sum()
    blind = sums.index[(sums["overlap"] > 0) & (sums["observed_overlap"] == 0)]
    groups = {
        each.fishery_group for label in blind if not (each := model.parameters[label]).is_joint
    }
    if not groups:
        return []
    return [
        UNOBSERVED_GROUPS.result(
            "warn",
            f"No overlap was observed in {listing(sorted(map(str, groups)))}, so the "
            "deaths there come from the prior on catchability alone.",
            "Rerun with other priors to see the range.",
        )
    ]


MANY_GROUPS, MOST_GROUPS = 200, 10_000
_MANY_CATCHABILITIES = 500
_FEWER_GROUPS = (
    "Check that `fishery_group` is not a column of vessels or trips, "
    "and join groups with `where` rules under `fishery_groups`."
)
# Both are measured. The second is for the square of the catchabilities with priors of their own.
_NUMBERS_PER_STRATUM, _EMBEDDED_BYTES_PER_CHAIN = 15, 100


def check_groups(context: Context[SefraConfig], strata: pd.DataFrame) -> None:
    groups = strata["fishery_group"].nunique()
    if groups > MOST_GROUPS:
        cause = f"there are {groups:,} fishery groups, and the most is {MOST_GROUPS:,}."
        raise refusal("fishery_groups", cause, _FEWER_GROUPS)
    if groups > MANY_GROUPS:
        context.warn(
            MANY_GROUPS_CHECK,
            f"There are {groups:,}. Above {MANY_GROUPS}, the fit can take hours, "
            "and few groups have the captures to estimate a catchability.",
            _FEWER_GROUPS,
        )


def check_size(context: Context[SefraConfig], strata: pd.DataFrame, model: Model) -> None:
    sampler = context.config.sampler
    separate = sum(not parameter.is_joint for parameter in model.of_kind("catchability"))
    is_embedded = engine_name(sampler.engine) == "embedded"
    if is_embedded and separate > _MANY_CATCHABILITIES:
        context.warn(
            SLOW_FIT,
            f"There are {separate:,} separate catchabilities. "
            "The embedded engine's time grows with the square of that number, and may be hours.",
            "Set `model.catchability: pooled`, or try `sampler.engine: cmdstan`.",
            "note",
        )
    # `predict` needs the most: it holds every stratum of the species that it is working on.
    strata_at_once = int(strata.groupby("species").size().nlargest(WORKERS).sum())
    chains = min(sampler.chains, os.cpu_count() or 1) if is_embedded else 0
    require_memory(
        context,
        len(model.parameters),
        derived=_NUMBERS_PER_STRATUM * strata_at_once,
        fixed_bytes=_EMBEDDED_BYTES_PER_CHAIN * chains * separate**2,
    )


def announce_size(context: Context[SefraConfig]) -> None:
    """Other warnings come with the result, which may be hours away."""
    for check in context.checks:
        if check.name in {"many_groups", "slow_fit"}:
            context.listener.warned(f"{check.title}. {check.finding} {check.remedy}")
