"""Captures that could be of several population units."""

import numpy as np
import pandas as pd

from sefra_cli.effort.columns import CAPTURES
from sefra_cli.methods.sefra.artefacts import SHARED_CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.posterior import posterior_of
from sefra_cli.pipeline.context import Context

_KEYS = ["population_unit", "fishery_group", "fishing_year"]
NO_SHARED = pd.DataFrame(
    columns=["capture", "stratum", *CAPTURES, "density"], dtype=np.int64
).assign(species="")


def read_shared(context: Context[SefraConfig], strata: pd.DataFrame) -> pd.DataFrame:
    """With the index in `strata` of each candidate."""
    if not context.has(SHARED_CAPTURES):
        return NO_SHARED
    return context.read(SHARED_CAPTURES).merge(strata[_KEYS].assign(stratum=strata.index))


def allocate(
    shared: pd.DataFrame, links: pd.DataFrame, draws: pd.DataFrame, rng: np.random.Generator
) -> dict[int, np.ndarray]:
    """In each draw, give each capture to one of its strata, in proportion to their rates.

    Returns the live and the dead captures by draw, for each stratum that could have any.
    """
    allocated: dict[int, np.ndarray] = {}
    for _, rows in shared.groupby("capture"):
        posterior = posterior_of(links.loc[rows["stratum"]], draws)
        rates = posterior.encounters(rows["density"]) * posterior.p_observable
        # A live capture is more likely to be of a species that is often caught alive.
        by_status = rates * np.stack([posterior.p_live, 1 - posterior.p_live]) + 1e-300
        shares = by_status / by_status.sum(axis=2, keepdims=True)
        counts = rng.multinomial(rows[list(CAPTURES)].to_numpy(np.int64)[0, :, np.newaxis], shares)
        for place, stratum in enumerate(rows["stratum"]):
            allocated[stratum] = allocated.get(stratum, 0) + counts[:, :, place].astype(np.int32)
    return allocated


def allocated_to(allocated: dict[int, np.ndarray], strata: pd.Index, n_draws: int) -> np.ndarray:
    """Live and dead × draw × stratum."""
    counts = np.zeros((2, n_draws, len(strata)), np.int32)
    for place, stratum in enumerate(strata):
        if stratum in allocated:
            counts[:, :, place] = allocated[stratum]
    return counts


def with_allocated(strata: pd.DataFrame, counts: np.ndarray) -> pd.DataFrame:
    """`counts` is live and dead × stratum."""
    return strata.assign(
        **{name: strata[name] + each for name, each in zip(CAPTURES, counts, strict=True)}
    )
