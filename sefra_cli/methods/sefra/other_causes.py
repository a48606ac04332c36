"""The deaths that fishing does not explain, split among causes by necropsy counts."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.necropsies import FISHING, with_causes
from sefra_cli.inputs.matching import matches
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.tables import NECROPSIES, NECROPSY_ROWS
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.manifest import hash_text
from sefra_cli.stats.causes import draw_cause_shares
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise


def groom_necropsies(context: Context[SefraConfig], ledger: Ledger) -> None:
    """Write the necropsies of each cause that apply to each population unit."""
    config, rows = context.config, context.read(NECROPSY_ROWS)
    assert config.inputs.necropsies
    rows = with_causes(rows, context.problems)
    used = pd.Series(False, rows.index)
    for name, unit in config.units.items():
        key = config.key_of(name, "necropsies_where")
        applies = matches(rows, unit.necropsies_where or {}, config.inputs.necropsies, key)
        used |= applies
        if not rows["count"][applies].sum():
            remedy = "Widen the rule to animals like it."
            context.problems.add(key, f"no necropsy is of {name}.", remedy, "missing_data")
        counts = rows["count"].where(applies, 0).groupby(rows["cause"], sort=False).sum()
        sample = hash_text(str(rows.index[applies].tolist()))[:8]
        context.write(NECROPSIES, counts.reset_index().assign(population_unit=name, sample=sample))
    ledger.of("necropsies").drop(rows, ~used, "unused", "Drop necropsies of no listed population.")


def split_deaths(
    necropsies: pd.DataFrame,
    all_deaths: dict[str, np.ndarray],
    fished: dict[str, np.ndarray],
    layout: Layout,
    seed: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return one species' deaths by cause, and the causes' shares. Deaths come as draw × year."""
    by_unit, shares = {}, []
    for name, from_fishing in fished.items():
        counts = necropsies[necropsies["population_unit"] == name]
        causes = list(counts["cause"])
        rng = stream(seed, "causes", counts["sample"].iloc[0])
        share = draw_cause_shares(counts["count"], len(from_fishing), rng)
        shares.append(summarise(share, cause=causes).assign(population_unit=name))
        unexplained = np.maximum(all_deaths[name] - from_fishing, 0)
        from_others = unexplained[:, :, np.newaxis] * share[:, np.newaxis]
        by_unit[name] = np.concatenate([from_fishing[:, :, np.newaxis], from_others], axis=2)
    reported = {ALL: np.sum(list(by_unit.values()), axis=0)}
    if len(by_unit) > 1:
        reported |= by_unit
    tables = []
    for name, deaths in reported.items():
        table = summarise(
            layout.with_current(deaths), period=layout.periods, cause=[FISHING, *causes]
        )
        tables.append(table.assign(population_unit=name))
    return pd.concat(tables), pd.concat(shares)
