"""Set each year's deaths against the mortality limit and the other limits, if there are any."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import listing
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.inputs.matching import meets
from sefra_cli.methods.capture_rate import equations, management, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.results import holds_weights, limit_answer, rows_by
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import summarise


def preflight(context: Context[CaptureRateConfig]) -> None:
    config, records = context.config, context.read(tables.RECORDS)
    if years := config.predict.years:
        records = records[
            meets(records, "fishing_year", years, config.inputs.effort, "predict.years")
        ]
    _limits(config, sorted(records["fishing_year"].unique()), context.problems)


def _limits(config: CaptureRateConfig, years: list[str], problems: Problems) -> dict[str, float]:
    key, setting = config.mortality_limit_of(config.species_name)
    if not isinstance(setting, dict):
        return dict.fromkeys(years, setting) if setting else {}
    limits = {}
    for written, limit in setting.items():
        year = parse_fishing_year(written, config.inputs.effort.year_is)
        where = f"{key}.{written}"
        remedy = f"The years are {listing(years, most=30)}."
        if year in limits:
            problems.add(where, "this year is given twice.", remedy, "repeated")
        elif year not in years:
            problems.add(where, "no total is predicted for this year.", remedy, "missing_data")
        limits[year] = limit
    return {year: limits[year] for year in years if year in limits}


def run(context: Context[CaptureRateConfig]) -> None:
    limited, results = _against_mortality_limit(context), management.species_results(context)
    context.answers += management.answers_of(results, context.config)
    if limited is not None:
        summary = pd.concat([limited, results.get(tables.RISK)])
        results[tables.RISK] = summary.drop_duplicates(["period", "quantity"])  # both have deaths
    for artefact, table in results.items():
        context.write(artefact, table)


def _against_mortality_limit(context: Context[CaptureRateConfig]) -> pd.DataFrame | None:
    config, observed = context.config, context.read(tables.OBSERVED)
    effort = rows_by(observed, []).set_index("period")["effort"].drop(ALL)
    limits = _limits(config, list(effort.index), context.problems)
    if not limits:
        return None
    draws, parts = context.read(tables.ANNUAL_DRAWS), []
    for year, limit in limits.items():
        year_draws = draws[draws["fishing_year"] == year]
        deaths = year_draws["attributed_mortality"].to_numpy()
        quantities = {
            "deaths": deaths,
            "mortality_limit": np.full(len(year_draws), limit),
            "risk": equations.risk(deaths, limit),
            "effort_at_limit": equations.effort_at_limit(
                limit, effort[year], year_draws["expected_mortality"].to_numpy()
            ),
        }
        table = summarise(np.column_stack(list(quantities.values())), quantity=list(quantities))
        passed = np.where(table["quantity"] == "risk", np.mean(deaths > limit), np.nan)
        parts.append(table.assign(period=year, p_exceeds_1=passed))
    table = pd.concat(parts).assign(species=config.species_name, fishery_group=ALL, phi=np.nan)
    noun = "attributed mortality" if draws["exclusions"].any() else "captures"
    unit, is_weight = config.inputs.effort.unit, holds_weights(observed)
    context.answers.append(limit_answer(table, effort, noun, unit, is_weight))
    return table
