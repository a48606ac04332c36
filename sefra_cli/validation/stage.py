"""Run the replicates and the retrospective check, and write their tables and page."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import change, count, listing
from sefra_cli.core.results import Answer, CheckSpec
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.sensitivities import folder_of
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Checks, Page, Section, Table, paged, write_page
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.summaries import as_values, estimate, summarise
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation import calibration
from sefra_cli.validation import tables as artefacts
from sefra_cli.validation.trials import Retrospective, Trial, Validation, hindcast, replicate

REFITS = CheckSpec("refits", "Refits")
RETROSPECTIVE_CHECK = CheckSpec("retrospective", "Years held out")
NO_HINDCAST = CheckSpec("no_hindcast", "A year that cannot be held out")

_MOST_LOST = 0.05  # the share of refits that may be refused, or not converge
_MOST_PLOTTED = 24


def validate(context: Context[Any], hooks: Validation) -> None:
    settings, fitted = context.config.validation, context.portable()
    trial = Trial(hooks, fitted, _other_model(fitted))
    refits = context.pieces("replicates", trial.prepared, replicate, settings.replicates)
    tables, causes = [], []
    for number, refit in enumerate(refits, 1):
        if "refused" in refit:
            causes.append(str(refit["refused"]))
        else:
            tables.append(pd.DataFrame(dict(refit)).assign(replicate=number))
    if not tables:
        cause = f"no replicate could be fitted: {causes[0]}"
        raise refusal("validation", cause, "Check the model.", "not_estimable")
    unconverged = sum(bool(table["is_unsettled"].iloc[0]) for table in tables)
    context.checks.append(
        REFITS.result(
            "warn" if len(causes) + unconverged > _MOST_LOST * settings.replicates else "pass",
            f"Of {settings.replicates:,}, {unconverged:,} did not converge "
            f"and {len(causes):,} were refused" + (f": {causes[0]}" if causes else "."),
            "Refits that did not converge are included in the results. Refits that were refused "
            "are not.",
            value=len(causes) + unconverged,
        )
    )
    replicates = pd.concat(tables, ignore_index=True)
    summary = calibration.summary_of(replicates)
    context.write(artefacts.REPLICATES, replicates, data="simulated")
    context.write(artefacts.SUMMARY, summary, data="simulated")
    context.checks += calibration.checks_of(summary, _design(trial))
    context.answers.append(calibration.answer_of(summary, settings.truth))
    if hooks.retrospective:
        _check_years_held_out(context, trial, hooks.retrospective)
    _write_page(context, replicates, summary)


def _design(trial: Trial) -> calibration.Design:
    approximation = trial.hooks.approximation
    if "candidate" in schema_and_length(trial.fitted.path_of(DRAWS))[0].names:
        approximation = "each refit weighs the models of `model.candidates` afresh"
    return calibration.Design(trial.fitted.config.validation.truth, approximation)


def _other_model(fitted: Context[Any]) -> Context[Any] | None:
    """Return the sensitivity run to simulate from, if the config names one."""
    name = fitted.config.validation.truth
    if not name:
        return None
    folder = folder_of(fitted.run_dir, name)
    stages = StoredRun(folder).manifest.stages
    for stage in fitted.upstream.keys() & {"groom", "overlap"}:
        if stages[stage].outputs != fitted.upstream[stage].outputs:
            cause = f"the result of {stage} differs in {name}, so its records are not these."
            remedy = "Name a run that differs only in its model."
            raise refusal("validation.truth", cause, remedy, "conflicting_keys")
    config = fitted.config.sensitivities[name]
    return replace(fitted, config=config, run_dir=folder, upstream=stages)


def _check_years_held_out(context: Context[Any], trial: Trial, hooks: Retrospective) -> None:
    n_observed = len(hooks.observed_years(trial.fitted))
    n_years = min(context.config.validation.retrospective_years, n_observed // 2)
    tables: list[pd.DataFrame] = []
    predict_year = partial(hindcast, hooks)
    for refit in context.pieces("retrospective", partial(replace, trial), predict_year, n_years):
        if "refused" in refit:
            finding = f"Without {refit['year']} and later years, {refit['refused']}"
            context.warn(NO_HINDCAST, finding, "", "note")
            continue
        table = summarise(refit["predicted"], species=refit["species"].tolist())
        table["fishing_year"] = str(refit["year"])
        table["p_value"] = tail_probability(refit["observed"], refit["predicted"])
        tables.insert(0, table.assign(observed=refit["observed"], change=refit["change"]))
    if not tables:
        return
    table = pd.concat(tables, ignore_index=True)
    context.write(artefacts.RETROSPECTIVE, table)
    missed = table[table["p_value"] < WARN_BELOW / len(table)]
    finding = f"Earlier years predict each of {count(len(table), 'count')} of captures."
    if len(missed):
        names = missed["species"] + " in " + missed["fishing_year"]
        finding = f"Earlier years do not predict {listing(names)}."
    context.checks.append(
        RETROSPECTIVE_CHECK.result(
            "warn" if len(missed) else "pass",
            finding,
            "Capture rates change more than the model allows. Let them vary by year.",
            value=table["p_value"].min(),
        )
    )
    rows = [
        [row.fishing_year, row.species, f"{row.observed:,.0f}", estimate(row), change(row.change)]
        for _, row in table.iterrows()
    ]
    context.answers.append(
        Answer(
            subject="Years held out",
            sentences=[],
            caption="Each year's observed captures, against those predicted by a fit to the years "
            "before: median (95% interval). "
            "Then that fit's total for the year, against the full fit's.",
            header=["Year", "Species", "Seen", "Predicted", "Total"],
            rows=rows,
            values=as_values(table),
        )
    )


def _ranks(parts: Sequence[tuple[str, np.ndarray]]) -> Figure:
    figure, axes = figures.panels(len(parts), 2, 0.9)
    for axis, (name, ranks) in zip(axes, parts, strict=True):
        level = np.arange(1, len(ranks) + 1) / len(ranks)
        reach = 1.36 / np.sqrt(len(ranks))  # the Kolmogorov band of 95%
        axis.axhspan(-reach, reach, color=figures.GREY, alpha=0.5, lw=0)
        axis.plot(np.sort(ranks), level - np.sort(ranks), color=figures.BLUE, lw=1)
        axis.set(title=figures.shorten(name, 40), xlim=(0, 1))
    figures.label_all(figure, "Rank of the truth", "Share of replicates below, less the rank")
    return figure


def _write_page(context: Context[Any], replicates: pd.DataFrame, summary: pd.DataFrame) -> None:
    config, ranks = context.config, replicates.groupby("quantity")["rank"]
    shown = summary.sort_values(["is_result", "rank_distance"], ascending=False).head(_MOST_PLOTTED)
    caption = (
        "Ranks in simulated data, for the results and the least uniform parts. A calibrated line "
        "stays in the band 95% of the time. One above it means that estimates are too high."
    )
    parts = [(name, ranks.get_group(name).to_numpy()) for name in shown["quantity"]]
    everything = Table("Every quantity.", *calibration.table_of(summary), folded=True)
    checks = [check for record in context.upstream.values() for check in record.checks]
    checks += context.checks
    page = Page(
        title=f"Validation by simulation: {config.title or config.name}",
        description=None,
        simulated=config.simulated,
        variant_of=config.variant_of,
        answers=context.answers,
        checks=checks,
        sections=[
            Section("Calibration", [*paged("ranks", caption, parts, _ranks), everything]),
            Section("All checks", [Checks(checks)]),
        ],
        tables={"recovery": summary.assign(data="simulated")},
    )
    write_page(page, context.folder, lambda *_: None)
