"""The sections on the fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.priors import AT_LEAST_ONE, POSITIVE, PROBABILITY, REAL, parse_prior
from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number
from sefra_cli.methods.sefra.report import fit_figures
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.reporting.page import Block, Figure, Section, Table, paged
from sefra_cli.reporting.posterior_figures import Shown, by_chain, prior_and_posterior, traces
from sefra_cli.stats.sensitivity import THRESHOLD
from sefra_cli.stats.summaries import estimate

_SCALES = {"log": " on the log", "inverse": " on the multiplier"}


def sections(results: SpeciesResults) -> list[Section]:
    order = {group: index for index, group in enumerate(results.layout.groups)}
    estimated = results.parameters.dropna(subset="ess_bulk").sort_values(
        ["parameter", "fishery_group"],
        key=lambda column: column.map(order) if column.name == "fishery_group" else column,
        kind="stable",
    )
    annual = estimated["fishing_year"].notna()
    shown = [shown_of(row, results.draws) for row in estimated[~annual].itertuples()]
    groups = results.layout.groups
    predicted = paged(
        "observed_and_predicted",
        "Captures that observers recorded, against what the fitted model predicts for the same "
        "effort. About one in twenty may fall outside the interval by chance. Scales differ.",
        [ALL, *groups] if len(groups) > 1 else groups,
        partial(fit_figures.observed_and_predicted, results),
    )
    worst = estimated[annual].nlargest(1, "r_hat")
    one_year = [shown_of(row, results.draws) for row in worst.itertuples()]
    log_density = Shown("Whole model", "log density", by_chain(results.draws, "lp"))
    trace = paged(
        "traces",
        "The chains after warm-up, thinned for the plot. They should overlap, without drift."
        + (" Of the annual parameters, the one with the worst R-hat." if one_year else ""),
        [*shown, *one_year, log_density],
        traces,
        20,
    )
    return [
        Section("Observed against predicted", predicted),
        Section("Prior against posterior", _priors(results, estimated, shown)),
        *_ratios(results),
        Section("Traces", trace),
    ]


def _applies_to(row: Any) -> str:
    parts = [
        part for part in (row.applies_to, row.fishery_group, row.fishing_year) if pd.notna(part)
    ]
    return " ".join(parts) or ("All years" if row.parameter == "population" else "All groups")


def shown_of(row: Any, draws: pd.DataFrame) -> Shown:
    chains = by_chain(draws, row.label)
    if row.prior_scale == "joint":
        on_log = row.parameter == "catchability"
        return Shown(
            _applies_to(row),
            f"{'log ' * on_log}{row.parameter}",
            np.log(chains) if on_log else chains,
        )
    if row.prior_scale == "inverse":
        return Shown(
            _applies_to(row), "cryptic multiplier", 1 / chains, parse_prior(row.prior, AT_LEAST_ONE)
        )
    if row.prior_scale == "log":
        logs = np.log(np.maximum(chains, 1e-300))
        return Shown(_applies_to(row), f"log {row.parameter}", logs, parse_prior(row.prior, REAL))
    axis = "population (animals)" if row.parameter == "population" else row.parameter
    allowed = (
        REAL
        if row.parameter == "mean_log_catchability"
        else PROBABILITY
        if row.unit == "probability"
        else POSITIVE
    )
    return Shown(_applies_to(row), axis, chains, parse_prior(row.prior, allowed))


def _priors(results: SpeciesResults, estimated: pd.DataFrame, shown: list[Shown]) -> list[Block]:
    blocks: list[Block] = [
        "Captures inform only the product of catchability, population and `p_observable`. So the "
        "level of the population, and the cryptic deaths, come from their priors."
    ]
    blocks += paged(
        "prior_and_posterior",
        "Each prior over the range of its posterior; a vague prior lies flat along the "
        "axis. Catchability is in captures per animal per unit of overlap.",
        [each for each in shown if each.prior],
        prior_and_posterior,
        20,
    )
    by_year = results.parameters.dropna(subset="fishing_year")
    if len(effects := by_year[by_year["parameter"] == "year_effect"]):
        blocks.append(
            Figure(
                "drift",
                "Catchability in each year, over its geometric mean: medians and 95% intervals. "
                "This "
                "also takes up any change in the population that its prior leaves out.",
                partial(fit_figures.drift, effects, results.layout.years),
            )
        )
    annual = by_year[by_year["parameter"] == "population"]
    blocks += paged(
        "population",
        "The population by year: medians and 95% intervals.",
        list(annual.groupby(annual["applies_to"].fillna(""))),
        fit_figures.population,
    )
    sensitivity = estimated[["label", "fishing_year"]].merge(results.prior_sensitivity)
    return [
        *blocks,
        Table(
            f"Prior sensitivity by power scaling. Above {THRESHOLD}, the result leans on the "
            "prior. "
            "The last columns give the change in the posterior mean with the prior to the power "
            "0.8 or 1.25; a group's expected deaths follow its catchability.",
            ["Parameter", "For", "Captures", "Sensitivity", "Weaker prior", "Stronger prior"],
            [
                [
                    row.parameter,
                    _applies_to(row),
                    f"{row.captures:,}",
                    f"{row.sensitivity:.3f}",
                    f"{row.mean_ratio_weaker - 1:+z.1%}",
                    f"{row.mean_ratio_stronger - 1:+z.1%}",
                ]
                for row in sensitivity.itertuples()
            ],
            text_columns=2,
        ),
        Table(
            "Every estimated parameter: its prior, and its posterior median (95% credible "
            "interval).",
            ["Parameter", "For", "Prior", "Posterior", "R-hat", "Bulk ESS"],
            [
                [
                    row["parameter"],
                    _applies_to(row),
                    row["prior"] + _SCALES.get(row["prior_scale"], ""),
                    estimate(row),
                    f"{row['r_hat']:.3f}",
                    number(row["ess_bulk"]),
                ]
                for _, row in estimated.iterrows()
            ],
            text_columns=3,
            folded=True,
        ),
    ]


def _ratios(results: SpeciesResults) -> list[Section]:
    table = results.catchability_ratios
    pairs = results.config.report.catchability_ratios
    if not pairs:
        strata = results.records
        captures = (strata["live_captures"] + strata["dead_captures"]).groupby(
            [strata["effort_unit"], strata["fishery_group"]]
        )
        references = [group for _, group in captures.sum().groupby(level=0).idxmax()]
        pairs = [[group, other] for other in references for group in results.layout.groups]
    rows = pd.DataFrame(pairs, columns=["fishery_group", "reference_group"]).merge(table)
    if rows.empty:
        return []
    stands_in = (results.overlap["overlap_source"] == "effort").any()
    meaning = "A ratio of 0.5 means half the captures, cryptic ones included, for the same overlap."
    if stands_in:
        meaning += " With effort standing in for overlap, it also reflects where each group fishes."
    return [
        Section(
            "Catchability ratios",
            [
                f"{meaning} Every pair is in `tables/catchability_ratios.csv`.",
                Figure(
                    "catchability_ratios",
                    "Ratios of catchability between groups: the median, with 90% (thick) and 95% "
                    "(thin) credible intervals.",
                    partial(fit_figures.ratios, rows),
                ),
                Table(
                    "The same ratios: median (95% credible interval).",
                    ["Fishery", "Against", "Ratio"],
                    [
                        [
                            ", ".join(r[["fishery_group", "catchability_class"]].dropna()),
                            r["reference_group"],
                            estimate(r),
                        ]
                        for _, r in rows.iterrows()
                    ],
                    text_columns=2,
                ),
            ],
        )
    ]
