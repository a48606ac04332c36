"""The sections on the fit, each followed by its figures."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.priors import AT_LEAST_ONE, POSITIVE, PROBABILITY, REAL, parse_prior
from sefra_cli.config.schema import ALL
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.reporting import figures, posterior_figures
from sefra_cli.reporting.page import (
    FOREST,
    INTERVAL,
    Block,
    Figure,
    Section,
    estimates,
    paged,
    table_of,
)
from sefra_cli.reporting.posterior_figures import ParameterDraws
from sefra_cli.reporting.sections import posterior_columns
from sefra_cli.stats.predictive import WARN_BELOW
from sefra_cli.stats.random import prior_quantile
from sefra_cli.stats.sensitivity import THRESHOLD
from sefra_cli.stats.summaries import rows_of

_SCALES = {"log": " on the log", "inverse": " on the multiplier"}
_LATENT = ["cluster_effect", "map_factor"]  # many, and of no interest by themselves
_QUANTILES = ["q2_5", "q50", "q97_5"]


def sections(results: SpeciesResults) -> list[Section]:
    order = {group: index for index, group in enumerate(results.layout.groups)}
    estimated = results.parameters.dropna(subset="ess_bulk")
    estimated = estimated[~estimated["parameter"].isin(_LATENT)]
    estimated = estimated.assign(order=estimated["fishery_group"].map(order))
    estimated = estimated.sort_values(["parameter", "order"], kind="stable")
    is_annual = estimated["fishing_year"].notna()
    constant = draws_of(estimated[~is_annual], results.draws)
    worst_annual = draws_of(estimated[is_annual].nlargest(1, "r_hat"), results.draws)
    caption = posterior_figures.TRACES
    if worst_annual:
        caption += " Of the annual parameters, the one with the worst R-hat."
    traced = [*constant, *worst_annual, posterior_figures.log_density(results.draws)]
    return [
        _predictive_section(results),
        _priors_section(results, estimated, constant),
        *_ratios_sections(results),
        Section("Traces", paged("traces", caption, traced, posterior_figures.traces, 20)),
    ]


def _applies_to(row: Any) -> str:
    parts = filter(pd.notna, (row.applies_to, row.fishery_group, row.fishing_year))
    return " ".join(parts) or ("All years" if row.parameter == "population" else "All groups")


def draws_of(parameters: pd.DataFrame, draws: pd.DataFrame) -> list[ParameterDraws]:
    """Return each parameter's draws, on the scale on which its prior is given."""
    scaled = []
    for row in parameters.itertuples():
        chains, axis, support = (
            posterior_figures.by_chain(draws, row.label),
            row.parameter,
            POSITIVE,
        )
        if row.prior_scale == "joint":  # it has no prior of its own
            if row.parameter == "catchability":
                chains, axis = np.log(chains), "log catchability"
        elif row.prior_scale == "inverse":
            chains, axis, support = 1 / chains, "cryptic multiplier", AT_LEAST_ONE
        elif row.prior_scale == "log":
            chains, axis, support = np.log(np.maximum(chains, 1e-300)), f"log {axis}", REAL
        elif row.parameter == "population":
            axis = "population (animals)"
        elif row.parameter == "mean_log_catchability":
            support = REAL
        elif row.unit == "probability":
            support = PROBABILITY
        prior = None if row.prior_scale == "joint" else parse_prior(row.prior, support)
        scaled.append(ParameterDraws(_applies_to(row), axis, chains, prior))
    return scaled


def _predictive_section(results: SpeciesResults) -> Section:
    groups = results.layout.groups
    caption = (
        "Captures that observers recorded, "
        "against what the fitted model predicts for the same effort. "
        "About one in twenty may fall outside the interval by chance. Scales differ."
    )
    shown = [ALL, *groups] if len(groups) > 1 else groups
    blocks = paged("observed_and_predicted", caption, shown, partial(_draw_predictive, results))
    return Section("Observed against predicted", blocks)


def _draw_predictive(results: SpeciesResults, groups: Sequence[str]) -> Drawing:
    table = rows_of(results.predictive, quantity="captures")
    was_watched = (table["mean"] > 0) | (table["observed"] > 0)
    table = table[was_watched & (table["fishing_year"] != ALL)]
    figure, axes = figures.panels(len(groups), 3, 1.25, legend=True)
    for panel, group in zip(axes, groups, strict=True):
        rows = rows_of(table, fishery_group=group)
        x, seen = figures.year_positions(rows["fishing_year"]), rows["observed"].to_numpy()
        outside = (rows["p_value"] < WARN_BELOW).to_numpy()
        legend = {
            "Predicted: median and 95% interval": figures.intervals(panel, x, rows, figures.SKY),
            "Observed": figures.crosses(panel, x[~outside], seen[~outside]),
        }
        (diamonds,) = panel.plot(x[outside], seen[outside], "D", color=figures.VERMILION, ms=3.8)
        legend["Observed, outside the interval"] = diamonds
        figures.annual_axes(panel, results.layout.years, figures.shorten(group), whole=True)
    axis = "Captures on observed effort (animals)"
    return figures.label_all(figure, "Fishing year", axis, legend)


def _priors_section(
    results: SpeciesResults, estimated: pd.DataFrame, constant: list[ParameterDraws]
) -> Section:
    blocks: list[Block] = [
        "Captures inform only the product of catchability, population and `p_observable`. "
        "So the level of the population, and the cryptic deaths, come from their priors."
    ]
    caption = (
        "Each prior is drawn over the range of its posterior. A vague prior lies flat along the "
        "axis. Catchability is in captures per animal per unit of overlap."
    )
    if results.config.model.is_mixture:
        caption += " A bar at 0 holds the draws of the models that do not have that parameter."
    shown = [parameter for parameter in constant if parameter.prior]
    blocks += paged(
        "prior_and_posterior", caption, shown, posterior_figures.prior_and_posterior, 20
    )
    annual = results.parameters.dropna(subset="fishing_year")
    effects = rows_of(annual, parameter="year_effect")
    if len(effects):
        caption = (
            "Catchability in each year, over its geometric mean: medians and 95% intervals. This "
            "also includes any change in the population that its prior leaves out."
        )
        blocks.append(Figure("drift", caption, partial(_draw_drift, effects, results.layout.years)))
    population = rows_of(annual, parameter="population")
    units = list(population.groupby(population["applies_to"].fillna("")))
    caption = "The population by year: medians and 95% intervals."
    blocks += paged("population", caption, units, _draw_population)

    sensitivity = estimated[["label", "fishing_year"]].merge(results.prior_sensitivity)
    caption = (
        f"Prior sensitivity by power scaling. Above {THRESHOLD}, the result depends on the prior. "
        "The last columns give the change in the posterior mean with the prior to the power 0.8 "
        "or 1.25; a group's expected deaths follow its catchability."
    )
    columns = {
        "Parameter": sensitivity["parameter"],
        "For": map(_applies_to, sensitivity.itertuples()),
        "Captures": map("{:,}".format, sensitivity["captures"]),
        "Sensitivity": map("{:.3f}".format, sensitivity["sensitivity"]),
        "Weaker prior": map("{:+z.1%}".format, sensitivity["mean_ratio_weaker"] - 1),
        "Stronger prior": map("{:+z.1%}".format, sensitivity["mean_ratio_stronger"] - 1),
    }
    blocks.append(table_of(caption, columns, text_columns=2))

    caption = f"Every estimated parameter: its prior, and its posterior {INTERVAL}."
    columns = {
        "Parameter": estimated["parameter"],
        "For": map(_applies_to, estimated.itertuples()),
        "Prior": [row.prior + _SCALES.get(row.prior_scale, "") for row in estimated.itertuples()],
    }
    table = table_of(caption, columns | posterior_columns(estimated), text_columns=3, folded=True)
    return Section("Prior against posterior", [*blocks, table])


def _draw_population(units: Sequence[tuple[str, pd.DataFrame]]) -> Drawing:
    is_alone = len(units) == 1
    figure, axes = figures.panels(len(units), 3, 1.8 if is_alone else 1.15, legend=True)
    probabilities = np.array([0.025, 0.5, 0.975])
    for panel, (name, rows) in zip(axes, units, strict=True):
        years = rows["fishing_year"]
        x = figures.year_positions(years)
        bounds = [
            prior_quantile(parse_prior(text, POSITIVE), probabilities) for text in rows["prior"]
        ]
        prior = pd.DataFrame(bounds, columns=_QUANTILES)
        legend = {
            "Prior": figures.intervals(panel, x - 0.18, prior, figures.VERMILION),
            "Posterior": figures.intervals(panel, x + 0.18, rows),
        }
        figures.annual_axes(panel, years, figures.shorten(name), ticks=9 if is_alone else 3)
    return figures.label_all(figure, "Fishing year", "Population (animals)", legend)


def _draw_drift(effects: pd.DataFrame, years: list[str]) -> Drawing:
    series = list(effects.groupby(effects["fishery_group"].fillna("All groups")))
    is_alone = len(series) == 1
    figure, axes = figures.panels(len(series), 3, 1.8 if is_alone else 1.15)
    for panel, (name, rows) in zip(axes, series, strict=True):
        x = figures.year_positions(rows["fishing_year"])
        figures.intervals(panel, x, np.exp(rows[_QUANTILES]))
        panel.axhline(1, **figures.NO_EFFECT)
        figures.annual_axes(panel, years, figures.shorten(name), ticks=9 if is_alone else 3)
    return figures.label_all(figure, "Fishing year", "Catchability ÷ its mean")


def _ratios_sections(results: SpeciesResults) -> list[Section]:
    pairs = results.config.report.catchability_ratios
    if not pairs:
        # Each group is set against the one with most captures in the same effort unit.
        sums = results.records.groupby(["effort_unit", "fishery_group"]).sum(numeric_only=True)
        captures = sums["live_captures"] + sums["dead_captures"]
        references = [group for _, group in captures.groupby(level="effort_unit").idxmax()]
        pairs = [[group, other] for other in references for group in results.layout.groups]
    wanted = pd.DataFrame(pairs, columns=["fishery_group", "reference_group"])
    rows = wanted.merge(results.catchability_ratios)
    if rows.empty:
        return []
    meaning = "A ratio of 0.5 means half the captures, cryptic ones included, for the same overlap."
    if not results.is_spatial:
        meaning += " With effort standing in for overlap, it also reflects where each group fishes."
    names = rows[["fishery_group", "catchability_class"]]
    columns = {
        "Fishery": [", ".join(row.dropna()) for _, row in names.iterrows()],
        "Against": rows["reference_group"],
        "Ratio": estimates(rows),
    }
    caption = f"Ratios of catchability between groups: {FOREST}."
    blocks: list[Block] = [
        f"{meaning} Every pair is in `tables/catchability_ratios.csv`.",
        Figure("catchability_ratios", caption, partial(_draw_ratios, rows)),
        table_of(f"The same ratios: {INTERVAL}.", columns, text_columns=2),
    ]
    return [Section("Catchability ratios", blocks)]


def _draw_ratios(rows: pd.DataFrame) -> Drawing:
    labels = [
        f"{figures.shorten(row.fishery_group, 22)} ÷ {figures.shorten(row.reference_group, 22)}"
        + (f", {row.catchability_class}" if pd.notna(row.catchability_class) else "")
        for row in rows.itertuples()
    ]
    return figures.ratio_figure(rows, labels, 0.26, "Ratio of catchabilities (log scale)")
