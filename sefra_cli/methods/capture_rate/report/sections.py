"""The report's sections: first on the totals, and then on the fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, count, listing, number, percent
from sefra_cli.fitting.loo import MAX_PARETO_K
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import BASE, continuous_block
from sefra_cli.methods.capture_rate.management import with_mortality_limit
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.report.published import Published
from sefra_cli.methods.capture_rate.results import (
    animals_in_words,
    catch_in_words,
    level_names,
    rows_by,
)
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.reporting import figures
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
from sefra_cli.reporting.posterior_figures import normal_quantiles
from sefra_cli.reporting.sections import Tables
from sefra_cli.stats.summaries import rows_of, summarise

_MOST_PANELS = 12  # of one breakdown; the table has the rest
_OF_DEVICES = ["captures", "exclusions", "interactions", "attributed_mortality"]
_CURVE_POINTS = 60
_ROWS_A_FIGURE = 40
_MOST_LEVELS = 60
_WIDEST_RATIO = 1e4  # that is drawn; a level with no captures has no lower end


def result_sections(tables: Tables, config: CaptureRateConfig, public: Published) -> list[Section]:
    totals = rows_by(tables["predictions"], []).query("period != @ALL")
    seen = rows_by(tables["observed"], []).query("period != @ALL")
    caption = (
        "Totals are observed captures plus those predicted for the rest of the effort: "
        "medians and 95% intervals. "
        "The ratio estimate leaves out strata with too few observations. "
        "The observed strike rate is from effort with no exclusion device."
    )
    draw = partial(_draw_totals, totals, seen, tables, config)
    blocks: list[Block] = [Figure("through_time", caption, draw)]
    if "index" in tables:
        caption = (
            "The standardised index, which is the rate that the same fishing would have had in "
            "each year: medians and 95% intervals. Both series have a mean of 1."
        )
        index = rows_of(tables["index"], quantity="index")
        blocks.append(Figure("index", caption, partial(_draw_index, index)))
    if (totals["quantity"] == "exclusions").any():
        columns = {"Year": list(seen["period"])}
        for name in _OF_DEVICES:
            rows = rows_of(totals, quantity=name).set_index("period").loc[seen["period"]]
            columns[name.replace("_", " ").capitalize()] = estimates(rows, animals_in_words)
        blocks.append(table_of(f"Animals that met the gear: {INTERVAL}.", columns))
    if "risk" in tables and (risk := with_mortality_limit(tables["risk"]))["period"].nunique() > 1:
        caption = "Deaths against the mortality limit: medians and 95% intervals."
        blocks.append(
            Figure("mortality_limit", caption, partial(_draw_limit, risk, _unit_of(config)))
        )
    breakdowns = [_breakdown_section(tables, by, config) for by in public.breakdowns]
    return [Section("Through time", [*blocks, *public.note()]), *breakdowns]


def _unit_of(config: CaptureRateConfig) -> str:
    return "Weight" if config.model.catch_weight else "Animals"


def _draw_totals(
    totals: pd.DataFrame, seen: pd.DataFrame, tables: Tables, config: CaptureRateConfig
) -> Drawing:
    figure, (caught, rate, effort, coverage) = figures.panels(4, 2, 1.6, gap=0.9, legend=True)
    positions = figures.year_positions(seen["period"])
    of_model = rows_of(totals, quantity="captures")
    legend = {"Model": figures.intervals(caught, positions - 0.12, of_model)}
    for name, colour, shift in (("ratio", figures.ORANGE, 0.12), ("delta", figures.GREEN, 0.36)):
        if name in tables:
            rows = tables[name].query("period != @ALL and effort_included > 0")
            rows = rows.assign(q50=rows["estimate"])
            label = f"{name.capitalize()} estimate"
            legend[label] = figures.annual_intervals(caught, rows, colour, shift)
    legend["Observed"] = figures.crosses(caught, positions, seen["observed_captures"])
    figures.intervals(rate, positions, rows_of(totals, quantity="strike_rate"))
    figures.crosses(rate, positions, seen["observed_strike_rate"])
    figures.bars(effort, positions, seen["effort"], figures.GREY)
    figures.bars(coverage, positions, 100 * seen["observed_effort"] / seen["effort"], figures.GREY)
    for panel, title, unit in (
        (caught, "Captures", _unit_of(config)),
        (rate, "Strike rate", f"{_unit_of(config)} {config.rate_unit}"),
        (effort, "Effort", config.inputs.effort.unit.capitalize()),
        (coverage, "Observer coverage", "% of effort"),
    ):
        figures.annual_axes(panel, seen["period"], title, ticks=5)
        panel.set_ylabel(unit)
    return figures.label_all(figure, "Fishing year", "", legend)


def _draw_index(index: pd.DataFrame) -> Drawing:
    figure, (panel,) = figures.panels(1, 1, 1.8, legend=True)
    positions = figures.year_positions(index["period"])
    legend = {
        "Standardised": figures.intervals(panel, positions, index),
        "Observed rate": figures.crosses(panel, positions, index["unstandardised"]),
    }
    panel.axhline(1, **figures.NO_EFFECT)
    figures.annual_axes(panel, index["period"], "", ticks=9)
    return figures.label_all(figure, "Fishing year", "Index", legend)


def _draw_limit(risk: pd.DataFrame, unit: str) -> Drawing:
    figure, (panel,) = figures.panels(1, 1, 1.8, legend=True)
    deaths, limit = rows_of(risk, quantity="deaths"), rows_of(risk, quantity="mortality_limit")
    positions = figures.year_positions(deaths["period"])
    legend = {
        "Deaths": figures.intervals(panel, positions, deaths),
        "Limit": panel.hlines(limit["q50"], positions - 0.5, positions + 0.5, figures.VERMILION),
    }
    figures.annual_axes(panel, deaths["period"], "", ticks=9)
    return figures.label_all(figure, "Fishing year", unit, legend)


def _breakdown_section(tables: Tables, by: list[str], config: CaptureRateConfig) -> Section:
    seen, summary = rows_by(tables["observed"], by), rows_by(tables["predictions"], by)
    seen = seen.assign(level=level_names(seen, by))
    summary = summary.assign(level=level_names(summary, by))
    caught = rows_of(summary, quantity="captures").merge(seen)
    ranked = rows_of(caught, period=ALL).sort_values("q50", ascending=False)["level"]
    annual = caught[caught["period"] != ALL]
    years = sorted(annual["period"].unique())
    blocks: list[Block] = []
    periods = {years[-1]: years[-1]}
    if len(years) > 1:
        periods[ALL] = "All years"
        name = "".join(letter if letter.isalnum() else "_" for letter in "_".join(by))
        caption = "Captures: medians and 95% intervals. Scales differ."
        if len(ranked) > _MOST_PANELS:
            caption += f" These are the {_MOST_PANELS} with the most."
        draw = partial(draw_levels, annual, years, unit=_unit_of(config).lower())
        blocks += paged(f"by_{name}", caption, list(ranked)[:_MOST_PANELS], draw)
    for period, words in periods.items():
        rows = rows_of(seen, period=period).set_index("level")
        levels = ranked[ranked.isin(rows.index)]
        rows = rows.loc[levels]
        predicted = rows_of(summary, period=period).set_index("level").loc[levels]
        columns = {
            "Effort": map(amount, rows["effort"]),
            "Observed": map(percent, rows["observed_effort"] / rows["effort"]),
            "Seen": map(amount, rows["observed_captures"]),
            "Its rate": map(number, rows["observed_rate"]),
            "Captures": estimates(
                rows_of(predicted, quantity="captures"),
                partial(catch_in_words, is_weight=bool(config.model.catch_weight)),
            ),
            "Strike rate": estimates(rows_of(predicted, quantity="strike_rate")),
        }
        caption = f"{words}, by {listing(by)}: {INTERVAL}. Rates are {config.rate_unit}."
        is_long = period == ALL or len(rows) > _MOST_PANELS
        table = table_of(caption, {"Level": levels} | columns, folded=is_long)
        table.header = [" × ".join(by), *columns]  # the user's name may repeat another heading
        blocks.append(table)
    return Section(f"By {listing(by)}", blocks)


def draw_levels(
    annual: pd.DataFrame, years: list[str], levels: Sequence[str], unit: str = "animals"
) -> Drawing:
    figure, axes = figures.panels(len(levels), 3, 1.15, legend=True)
    for panel, level in zip(axes, levels, strict=True):
        rows = rows_of(annual, level=level)
        positions = figures.year_positions(rows["period"])
        legend = {
            "Estimated": figures.intervals(panel, positions, rows),
            "Observed": figures.crosses(panel, positions, rows["observed_captures"]),
        }
        figures.annual_axes(panel, years, figures.shorten(level, 34), whole=True)
    return figures.label_all(figure, "Fishing year", f"Captures ({unit})", legend)


@dataclass(frozen=True)
class Curve:
    title: str
    axis: str
    grid: np.ndarray
    effect: pd.DataFrame
    observed: np.ndarray  # quantiles of the observed values


def _ratios(log_effects: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    return summarise(np.exp(np.clip(log_effects, -50, 50)), label=labels)


def effects_section(posterior: Posterior, config: CaptureRateConfig, withheld: set[str]) -> Section:
    design, records = posterior.design, posterior.records
    curves, levels = [], []
    for name, block in design.blocks.items():
        is_of_term = (design.columns["term"] == name).to_numpy()
        coefficients, term = posterior.coefficients[:, is_of_term], config.all_terms.get(name)
        if term and term.type in {"linear", "log", "harmonic"}:
            values = records[TERM + name]
            grid = np.linspace(values.min(), values.max(), _CURVE_POINTS)
            basis = continuous_block(term, grid, block.centre, config.period_of(name)).values
            ratios = _ratios(coefficients @ basis.T, list(map(str, grid)))
            seen = observed_marks(name, records, config)
            curves.append(Curve(name, config.column_of(name), grid, ratios, seen.to_numpy()))
        elif name not in {BASE, *withheld} and len(block.levels) <= _MOST_LEVELS:
            if block.reference:
                levels.append(_ratios(np.zeros((1, 1)), [f"{name}: {block.reference} (reference)"]))
            fitted = design.columns["label"][is_of_term].isin(posterior.draws.columns).to_numpy()
            if fitted.any():
                names = [f"{name}: {level}" for level in np.array(block.levels)[fitted]]
                levels.append(_ratios(coefficients[:, fitted], names))
    rows = [row for table in levels for _, row in table.iterrows()]
    caption = (
        f"What each level multiplies the capture rate by: {FOREST}. Pooled levels and years are "
        "compared with their middle value."
    )
    blocks = paged("effects_of_levels", caption, rows, _draw_level_effects, _ROWS_A_FIGURE)
    caption = (
        "What each covariate multiplies the capture rate by, before any interaction: the median "
        "and 95% interval. The marks on the axis divide the observed records into 50 equal "
        "groups. They are not shown for a position."
    )
    blocks += paged("effects_of_covariates", caption, curves, _draw_curves)
    if withheld:
        blocks.append(f"The effects of {listing(sorted(withheld))} are withheld.")
    if not blocks:
        flat = "The model has one capture rate for all effort."
        blocks = ["The model has only smooth terms, which follow." if posterior.smooths else flat]
    return Section("Effects", blocks)


def observed_marks(name: str, records: pd.DataFrame, config: CaptureRateConfig) -> pd.Series:
    """Return quantiles of a term's observed values. Those of a position could place one vessel."""
    is_position = config.column_of(name) in {"latitude", "longitude"}
    values = records[TERM + name][records["observed_effort"] > 0]
    return values.quantile([] if is_position else np.linspace(0, 1, 51))


def _draw_level_effects(rows: Sequence[pd.Series]) -> Drawing:
    table = pd.DataFrame(rows)
    labels = [figures.shorten(label, 44) for label in table["label"]]
    table = table.drop(columns="label").clip(1 / _WIDEST_RATIO, _WIDEST_RATIO)
    return figures.ratio_figure(table, labels, 0.19, "Rate ratio (log scale)")


def _draw_curves(curves: Sequence[Curve]) -> Drawing:
    figure, axes = figures.panels(len(curves), 3, 1.5, row_gap=0.75)
    for panel, curve in zip(axes, curves, strict=True):
        figures.band(panel, curve.grid, curve.effect)
        panel.axhline(1, **figures.NO_EFFECT)
        panel.plot(curve.observed, np.zeros(len(curve.observed)), "|", color=figures.INK, mew=0.5)
        figures.from_zero(panel)
        panel.set(title=figures.shorten(curve.title), xlabel=curve.axis)
    return figures.label_all(figure, "", "Rate ratio")


def selection_section(steps: pd.DataFrame) -> Section:
    caption = (
        "Terms in the order in which they lower AIC, from maximum likelihood fits "
        "with no vessel effects. A term that was not chosen is shown as added to the last step."
    )
    columns = {
        "Term": steps["term"],
        "Outcome": steps["outcome"],
        "In the model": ["yes" if is_fitted else "no" for is_fitted in steps["fitted"]],
        "Parameters": steps["parameters"],
        "Deviance left": map("{:,.1f}".format, steps["residual_deviance"]),
        "Explains": map(percent, np.maximum(steps["deviance_explained"], 0)),
        "AIC": map("{:,.1f}".format, steps["aic"]),
    }
    return Section("Selection of terms", [table_of(caption, columns, text_columns=3)])


def predictive_section(tables: dict[str, pd.DataFrame], residuals: pd.DataFrame) -> Section:
    caption = (
        "Left: randomised quantile residuals of the observed records, "
        "which follow the line where the model is right; the band holds 95% at each point. "
        "Right: the captures that observers saw, "
        "against the model's median and 95% interval for the same effort."
    )
    annual = rows_of(tables["predictive"], quantity="captures")
    figure = Figure("fit", caption, partial(_draw_fit, residuals, annual))
    caption = (
        "Observed records by their number of captures, and the same from simulations of the "
        "model: median (95% interval)."
    )
    records = rows_of(tables["predictive"], quantity="records")
    columns = {
        "Captures": records["level"],
        "Records": map(amount, records["observed"]),
        "Model": estimates(records, animals_in_words),
        "p": map(number, records["p_value"]),
    }
    score = tables["criteria"].set_index("criterion")["value"]
    unreliable = int((~(residuals["pareto_k"] <= MAX_PARETO_K)).sum())
    scores = (
        f"DIC is {score['dic']:,.1f}, with {score['p_d']:.1f} effective parameters; "
        f"from the variance of the deviance, it is {score['dic_v']:,.1f}. "
        f"The leave-one-out ELPD is {score['elpd_loo']:,.1f} (SE {score['elpd_loo_se']:.1f}), "
        f"and is unreliable for {unreliable:,} of {count(len(residuals), 'record')}. "
        "Both serve only to compare models of the same records, as `sefra compare` does."
    )
    return Section("Observed against predicted", [figure, table_of(caption, columns), scores])


def _draw_fit(residuals: pd.DataFrame, annual: pd.DataFrame) -> Drawing:
    figure, (left, right) = figures.panels(2, 2, 2.2, gap=0.9)
    normal_quantiles(left, residuals["residual"].to_numpy())
    positions = figures.year_positions(annual["level"])
    figures.intervals(right, positions, annual, figures.SKY)
    figures.crosses(right, positions, annual["observed"], size=4)
    figures.annual_axes(right, annual["level"], "", ticks=5, whole=True)
    right.set(xlabel="Fishing year", ylabel="Captures on observed effort")
    return figure
