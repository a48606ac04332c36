"""Check that each population table has a usable row for every year assessed."""

import pandas as pd

from sefra_cli.config.priors import POSITIVE, parse_prior
from sefra_cli.errors import Problems
from sefra_cli.inputs.fishing_years import is_split
from sefra_cli.inputs.rows import blame, place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config_species import ByYear
from sefra_cli.methods.sefra.demography import population_prior
from sefra_cli.phrases import listing


def population_in_years(
    rows: pd.DataFrame,
    strata: pd.DataFrame,
    config: SefraConfig,
    problems: Problems,
    complete: bool,
) -> pd.DataFrame:
    years = sorted(strata["fishing_year"].unique())
    blame(
        problems,
        rows[rows.duplicated(["population_unit", "fishing_year"])],
        lambda row: f"the population in {row.fishing_year} is given again.",
        "Keep one row for each year.",
    )
    used = rows[rows["fishing_year"].isin(years)]
    for name, unit in config.units.items():
        source = unit.population
        if not isinstance(source, ByYear):
            continue
        for row in used[used["population_unit"] == name].itertuples():
            try:
                parse_prior(population_prior(source, row.mean, row.sd), POSITIVE)
            except (ValueError, ArithmeticError):
                problems.add(
                    place(row),
                    f"a population of {row.mean:g} with sd {row.sd:g} may well be 0 or less.",
                    f"Correct the row, or set `{config.key_of(name, 'population')}.distribution: "
                    "lognormal`.",
                )
        given = sorted(rows["fishing_year"][rows["population_unit"] == name])
        if given and is_split(given[0]) != is_split(years[0]):
            problems.add(
                source.path,
                f"years are written like {given[0]} here, and like {years[0]} in the effort table.",
                "Set `year_is` to end or start for the table that has plain years.",
            )
        elif complete and (missing := sorted(set(years) - set(given))):
            problems.add(
                source.path,
                f"there is no population of {name} for {listing(missing)}.",
                "Add those years, or leave them out of the assessment with `groom.years`.",
            )
    return used.sort_values(["population_unit", "fishing_year"])
