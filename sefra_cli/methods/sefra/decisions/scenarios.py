"""Deaths and risk in each scenario, paired with the current ones in each draw."""

import numpy as np
import pandas as pd

from sefra_cli.errors import refusal
from sefra_cli.inference.predictive import poisson
from sefra_cli.inference.random import stream
from sefra_cli.inference.summaries import summarise
from sefra_cli.methods.sefra.artefacts import CURRENT
from sefra_cli.methods.sefra.decisions.current import Current
from sefra_cli.methods.sefra.decisions.scenario_effort import Outcome

_SAME = 1e-9  # sums in another order differ by this much


def _rate(now: Current, unit: str, group: str, year: str) -> np.ndarray:
    """Deaths per unit of overlap. A group that did not fish that year has those it would have."""
    drawn, rows = now.drawn, now.drawn.strata
    own, then = (rows["population_unit"] == unit), rows["fishing_year"] == year
    ever = own & (rows["fishery_group"] == group)
    if (ever & then).any():
        return drawn.death_rate[now.kept, (ever & then).argmax()]
    if drawn.config.model.drift == "by_group":
        cause = f"{group} did not fish in {year}, so its drifting catchability is not known then."
        raise refusal(
            "scenarios", cause, "Move effort to a group that did, or set `drift: by_species`."
        )
    by_group = (drawn.posterior.catchability * drawn.p_dies)[now.kept, ever.argmax()]
    return by_group * drawn.posterior.at_risk[now.kept, (own & then).argmax()]


def _expected(now: Current, outcome: Outcome) -> np.ndarray:
    """Draw × current year."""
    layout, total = now.layout, np.zeros(now.pst.shape)
    for unit in now.drawn.population:
        overlap = outcome.overlap[unit]
        which = now.drawn.map_order[now.kept] % overlap.shape[2]
        for group, year in zip(*np.nonzero(overlap.any(axis=2)), strict=True):
            rate = _rate(now, unit, layout.groups[group], layout.current_years[year])
            total[:, year] += rate * overlap[group, year, which]
    return total


def assess(now: Current, outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """Deaths are the current ones, thinned or added to, so that no change gives none."""
    by_year = np.eye(now.pst.shape[1])[now.strata["year"]]
    before, deaths = (
        now.expected @ by_year,
        (now.all_deaths[:, now.strata.index] @ by_year).astype(int),
    )
    tables = []
    for name, outcome in [(CURRENT, None), *outcomes.items()]:
        after = before if outcome is None else _expected(now, outcome)
        after = np.where(np.isclose(after, before, rtol=_SAME, atol=0), before, after)
        rng = stream(now.drawn.config.seed, "scenario", now.drawn.name)
        ratio = np.divide(after, before, out=np.ones(after.shape), where=before > 0)
        found = rng.binomial(deaths, ratio.clip(max=1)) + poisson(rng, (after - before).clip(0))
        quantities = {
            "deaths": found.mean(axis=1),
            "risk": (found / now.pst).mean(axis=1),
            "expected_deaths": after.mean(axis=1),
            "change_in_deaths": (after - before).mean(axis=1),
            "change_in_risk": ((after - before) / now.pst).mean(axis=1),
            "relative_change": (after - before).sum(axis=1)
            / np.maximum(before.sum(axis=1), 1e-300),
        }
        table = summarise(np.column_stack(list(quantities.values())), quantity=list(quantities))
        exceeds = np.where(table["quantity"] == "risk", np.mean(quantities["risk"] > 1), np.nan)
        tables.append(table.assign(scenario=name, p_exceeds_1=exceeds))
    return pd.concat(tables, ignore_index=True)
