"""Deaths and risk in each scenario, paired with the current ones in each draw.

Arrays are draw × unit × group × current year, since a scenario may give a group effort in a year
when it had none.
"""

import numpy as np
import pandas as pd

from sefra_cli.inference.predictive import poisson
from sefra_cli.inference.random import stream
from sefra_cli.inference.summaries import summarise
from sefra_cli.methods.sefra.artefacts import CURRENT
from sefra_cli.methods.sefra.decisions.current import Current
from sefra_cli.methods.sefra.decisions.scenario_effort import Outcome

_SAME = 1e-9  # sums in another order differ by this much
_TINY = 1e-300


def _in_full(now: Current, values: np.ndarray) -> np.ndarray:
    """From the current strata."""
    units, groups, rows = pd.Index(now.drawn.population), pd.Index(now.layout.groups), now.strata
    full = np.zeros((len(now.kept), len(units), len(groups), now.pst.shape[1]), values.dtype)
    unit, group = (
        units.get_indexer(rows["population_unit"]),
        groups.get_indexer(rows["fishery_group"]),
    )
    full[:, unit, group, rows["year"]] = values
    return full


def _rate(now: Current, unit: str, group: str, year: str) -> tuple[np.ndarray, int]:
    """Deaths per unit of overlap, had the group fished that year; and one of its strata."""
    drawn, rows = now.drawn, now.drawn.strata
    own, then = (rows["population_unit"] == unit), rows["fishing_year"] == year
    ever = own & (rows["fishery_group"] == group)
    if (ever & then).any():
        return drawn.death_rate[now.kept, (ever & then).argmax()], ever.argmax()
    by_group = (drawn.posterior.catchability * drawn.p_dies)[now.kept, ever.argmax()]
    return by_group * drawn.posterior.at_risk[now.kept, (own & then).argmax()], ever.argmax()


def _expected(now: Current, outcome: Outcome, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the clustering of those deaths."""
    layout, (mean, spread) = now.layout, np.zeros((2, *like.shape))
    for at, unit in enumerate(now.drawn.population):
        overlap = outcome.overlap[unit]
        which = now.drawn.map_order[now.kept] % overlap.shape[2]
        for group, year in zip(*np.nonzero(overlap.any(axis=2)), strict=True):
            rate, stratum = _rate(now, unit, layout.groups[group], layout.current_years[year])
            mean[:, at, group, year] = rate * overlap[group, year, which]
            spread[:, at, group, year] = now.death_clustering[now.kept, stratum]
    return np.where(np.isclose(mean, like, rtol=_SAME, atol=0), like, mean), spread


def _thinned_or_added_to(
    deaths: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    spread: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Poisson or negative binomial deaths stay so, and no change gives none."""
    share = np.divide(after, before, out=np.ones(after.shape), where=before > 0).clip(max=1)
    added = (after - before).clip(0)
    fewer, more = (spread > 0) & (share > 0) & (share < 1), (spread > 0) & (added > 0)
    shapes = (np.maximum(each[fewer] / spread[fewer], _TINY) for each in (after, before - after))
    share[fewer] = rng.beta(*shapes)
    added[more] = rng.gamma(added[more] / spread[more]) * spread[more]
    return rng.binomial(deaths, share) + poisson(rng, added)


def assess(now: Current, outcomes: dict[str, Outcome]) -> pd.DataFrame:
    before = _in_full(now, now.expected)
    deaths = _in_full(now, now.all_deaths[:, now.strata.index].astype(int))
    tables, units = [], list(now.drawn.population)
    unit_pst = np.stack([now.of_unit(each).pst for each in units], axis=1)
    for name, outcome in [(CURRENT, None), *outcomes.items()]:
        after, found = before, deaths
        if outcome:
            after, spread = _expected(now, outcome, before)
            rng = stream(now.drawn.config.seed, "scenario", now.drawn.name)
            found = _thinned_or_added_to(deaths, before, after, spread, rng)
        annual, change = found.sum(axis=(1, 2)), (after - before).sum(axis=(1, 2))
        by_unit = (found.sum(axis=2) / unit_pst).mean(axis=2)
        highest = np.median(by_unit, axis=0).argmax()
        quantities = {
            "deaths": annual.mean(axis=1),
            "risk": (annual / now.pst).mean(axis=1),
            "expected_deaths": after.sum(axis=(1, 2)).mean(axis=1),
            "change_in_deaths": change.mean(axis=1),
            "change_in_risk": (change / now.pst).mean(axis=1),
            "relative_change": change.sum(axis=1) / np.maximum(before.sum(axis=(1, 2, 3)), _TINY),
        } | ({"unit_risk": by_unit[:, highest]} if len(units) > 1 else {})
        values = np.column_stack(list(quantities.values()))
        table = summarise(values, quantity=list(quantities)).assign(scenario=name)
        table["p_exceeds_1"] = np.where(
            table["quantity"].isin(["risk", "unit_risk"]), (values > 1).mean(axis=0), np.nan
        )
        table["population_unit"] = table["quantity"].map({"unit_risk": units[highest]})
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
