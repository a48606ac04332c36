"""The years of a run, and those that a config names."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sefra_cli.config.schema import Between, TableSource
from sefra_cli.core.errors import refusal
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.inputs.matching import meets
from sefra_cli.methods.population.config import PopulationConfig

_NO_TABLE = TableSource.model_construct(path=Path())


def places_of(written: Iterable[str], years: list[str], key: str) -> list[int]:
    labels = [parse_fishing_year(each) or each for each in written]
    for label in set(labels) - set(years):
        raise refusal(
            key, f"{label} is not a year of this run.", f"They are {years[0]} to {years[-1]}."
        )
    return [years.index(each) for each in labels]


def within(years: list[str], limits: Between, key: str) -> list[str]:
    table = pd.DataFrame({"fishing_year": years})
    chosen = table["fishing_year"][meets(table, "fishing_year", limits, _NO_TABLE, key)]
    if chosen.empty:
        raise refusal(key, "no year is in this range.", f"The years are {years[0]} to {years[-1]}.")
    return list(chosen)


def searched(config: PopulationConfig, years: list[str]) -> pd.DataFrame:
    """Year × region."""
    table = pd.DataFrame(True, years, list(config.regions))
    for at, (name, region) in enumerate(config.regions.items()):
        table.iloc[places_of(region.not_searched, years, f"regions.{name}.not_searched"), at] = (
            False
        )
    return table
