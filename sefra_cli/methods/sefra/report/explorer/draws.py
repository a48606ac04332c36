"""Each species' expected deaths and PST, draw by draw, in as few bytes as will do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.death_draws import kept_draws
from sefra_cli.methods.sefra.layout import STRATUM, Layout
from sefra_cli.methods.sefra.report.explorer.packing import BYTES_PER_VALUE, as_text, log_codes
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.species_draws import FitTables, SpeciesDraws, of_draws
from sefra_cli.methods.sefra.tables import DEATH_DRAWS
from sefra_cli.pipeline.context import Context

_BYTES_FOR_DRAWS = 5e6  # of all species
_FEWEST_DRAWS = 100
_DRAWS_TO_COMPARE = 16  # series that are equal in this many draws are counted as one


@dataclass(frozen=True)
class SpeciesDeaths:
    """Arrays are group × year."""

    for_page: dict[str, Any]
    per_overlap: dict[str, np.ndarray]  # each unit's mean deaths; these are never published
    has_open_stratum: np.ndarray  # one that meets animals, and is not thin


def deaths_by_species(
    context: Context[SefraConfig], species: list[SpeciesResults], thin: pd.DataFrame
) -> Iterator[SpeciesDeaths]:
    """Yield the draws of each species. `thin` has the strata whose expected deaths are withheld."""
    fit, path = FitTables(context), context.path_of(DEATH_DRAWS)
    kept = dict(kept_draws(path, number, len(fit.draws)) for number in range(len(species)))
    for results in species:
        yield _species_deaths(
            fit.draws_of(results.name),
            results,
            kept[results.name],
            thin[thin["species"] == results.name],
            _BYTES_FOR_DRAWS / len(species),
        )


def _places(rows: pd.DataFrame, layout: Layout) -> np.ndarray:
    """Return the place of each row in a flat array of group × year."""
    every_stratum = pd.MultiIndex.from_product([layout.groups, layout.years])
    return every_stratum.get_indexer(pd.MultiIndex.from_frame(rows[STRATUM]))


def _species_deaths(
    species: SpeciesDraws,
    results: SpeciesResults,
    kept: np.ndarray,
    thin: pd.DataFrame,
    most_bytes: float,
) -> SpeciesDeaths:
    layout, strata = results.layout, species.strata
    shape = len(layout.groups), len(layout.years)
    place, overlap = _places(strata, layout), strata["overlap"].to_numpy()
    expected, pst = of_draws(species.mean_deaths, kept).T, species.pst[kept].T
    is_thin = np.isin(np.arange(np.prod(shape)), _places(thin, layout))

    deaths, per_overlap = np.zeros((len(is_thin), pst.shape[1])), {}
    for unit, rows in strata.groupby("population_unit").indices.items():
        deaths[place[rows]] += expected[rows]
        rate = _ratio(expected[rows].mean(axis=1), overlap[rows])
        per_overlap[unit] = np.bincount(place[rows], rate, len(is_thin)).reshape(shape)
    if is_thin.any():
        deaths[is_thin] = _without_overlap(species, results, kept, place)[is_thin]

    by_year = deaths.reshape(*shape, -1).sum(axis=0)
    current_risk = equations.risk(by_year, pst)[-len(layout.current_years) :].mean(axis=0)
    for_page = _packed(np.vstack([deaths, pst]), current_risk, most_bytes)
    for_page["thin"] = np.flatnonzero(is_thin).tolist()
    meets_animals = np.bincount(place, overlap, len(is_thin)) > 0
    return SpeciesDeaths(for_page, per_overlap, (meets_animals & ~is_thin).reshape(shape))


def _without_overlap(
    species: SpeciesDraws, results: SpeciesResults, kept: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """Return deaths as stratum × draw, from nothing that could give an event's position.

    The mean is that of the realised deaths, which the report's tables give for every stratum.
    The spread is that of the deaths on one unit of overlap.
    """
    layout, rate = results.layout, of_draws(species.death_rate, kept).T
    realised = results.predictions.rename(columns={"period": "fishing_year"})
    realised = realised[realised["quantity"] == "deaths"].set_index(STRATUM)["mean"]
    mean = realised[pd.MultiIndex.from_product([layout.groups, layout.years])].to_numpy()
    summed = np.zeros((len(mean), rate.shape[1]))
    np.add.at(summed, place, rate)
    return summed * _ratio(mean, summed.mean(axis=1))[:, np.newaxis]


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)


def _packed(series: np.ndarray, current_risk: np.ndarray, most_bytes: float) -> dict[str, Any]:
    """Return series × draw as each series' mean, and its pattern: its draws ÷ that mean.

    A group's years often have one pattern, which is then stored once.
    """
    means, n_draws = series.mean(axis=1), series.shape[1]

    def patterns_in(draws: np.ndarray | slice) -> tuple[list[int], list[bytes]]:
        codes = log_codes(_ratio(series[:, draws], means[:, np.newaxis]))
        numbers: dict[bytes, int] = {}
        return [numbers.setdefault(row.tobytes(), len(numbers)) for row in codes], list(numbers)

    n_patterns = len(patterns_in(slice(_DRAWS_TO_COMPARE))[1])
    n_kept = min(n_draws, max(_FEWEST_DRAWS, int(most_bytes / BYTES_PER_VALUE / n_patterns)))
    # Even steps through the sorted draws keep the quantiles of current risk.
    # The sorting also hides which draw of a density map each one had.
    steps = ((np.arange(n_kept) + 0.5) * n_draws / n_kept).astype(int)
    pattern_of, patterns = patterns_in(np.argsort(current_risk, kind="stable")[steps])
    return {
        "means": [float(f"{mean:.6g}") for mean in means],
        "patternOf": pattern_of,
        "patterns": as_text(np.frombuffer(b"".join(patterns), np.uint8)),
        "draws": n_kept,
        "allDraws": n_draws,
    }
