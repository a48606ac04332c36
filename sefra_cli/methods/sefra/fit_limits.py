"""Whether a model is too large to fit, or to predict from."""

import os

import pandas as pd

from sefra_cli.errors import refusal
from sefra_cli.inference.engine import engine_name
from sefra_cli.inference.sizing import require_memory
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.parameters import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import WORKERS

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
            "many_groups",
            "Very many fishery groups",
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
            "slow_fit",
            "A slow fit",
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
