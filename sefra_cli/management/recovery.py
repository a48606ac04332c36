"""Project a population whose deaths stay in proportion to its size."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.management import equations
from sefra_cli.management.config import Recovery
from sefra_cli.management.tables import NO_DEATHS
from sefra_cli.stats.summaries import summarise

_MOST_STEPS = 25  # the solution is exact, so more would only lengthen the table


def recovery_table(
    settings: Recovery,
    depletion: np.ndarray,
    rmax: np.ndarray,
    population: np.ndarray,
    expected_deaths: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    """Return rows for `risk/recovery`, for each scenario and for no deaths at all.

    `depletion` and `rmax` are by draw. The population and the deaths are draw × current year.
    """
    step = math.ceil(settings.years / _MOST_STEPS)
    years = np.append(np.arange(0, settings.years, step), settings.years)
    rates = {name: (deaths / population).mean(axis=1) for name, deaths in expected_deaths.items()}
    parts = []
    for scenario, death_rate in (rates | {NO_DEATHS: np.zeros(len(rmax))}).items():
        path = equations.projected_depletion(
            depletion, rmax, death_rate, settings.shape, years[:, np.newaxis]
        ).T
        path[:, 0] = depletion  # with no rounding error, since it may equal the goal
        at_goal = (path >= settings.goal).mean(axis=0)
        parts.append(
            summarise(path, year=years.tolist()).assign(scenario=scenario, p_at_goal=at_goal)
        )
    return pd.concat(parts, ignore_index=True)
