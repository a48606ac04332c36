"""The frame of every method's report, and the sections that they share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from sefra_cli.config.views import as_yaml
from sefra_cli.core.phrases import amount, listing, number
from sefra_cli.core.results import Answer, Check
from sefra_cli.core.tables import Artefact
from sefra_cli.grooming.tables import LEDGER
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.manifest import FORMAT_VERSION
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.sensitivities import REFERENCE, folder_of, sensitivity_check
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.pipeline.tables import INPUTS_READ
from sefra_cli.reporting import page
from sefra_cli.reporting.comparison import compare_runs
from sefra_cli.reporting.confidentiality.names import Redactor
from sefra_cli.reporting.page import INTERVAL, Block, Section, Table, estimates, paged, table_of
from sefra_cli.reporting.posterior_figures import (
    TRACES,
    ParameterDraws,
    by_chain,
    log_density,
    traces,
)

Tables = dict[str, pd.DataFrame]  # by the name of each one's file in `report/tables/`
_MOST_TRACES = 19


def read_tables(context: Context[Any], artefacts: Mapping[str, Artefact]) -> Tables:
    """Return those of the artefacts that this run has."""
    return {name: context.read(table) for name, table in artefacts.items() if context.has(table)}


def upstream_checks(context: Context[Any]) -> list[Check]:
    return [check for record in context.upstream.values() for check in record.checks]


def write_report(
    context: Context[Any],
    method: Method,
    subject: str,
    sections: list[Section],
    on_method: list[Block],
    tables: Tables,
    overview: Sequence[Section] = (),
    public_finding: Callable[[Check], str] = lambda check: check.finding,
    answers: Sequence[Answer] = (),
    fishery_labels: Mapping[str, str] | None = None,
    write_explorer: Callable[[page.Page], None] | None = None,
) -> None:
    """Write a method's own sections, between those that every report begins and ends with.

    The shared sections quote the config and the data, so vessels' names are taken out of them.
    `public_finding` takes out of a check what only the method knows to be private.
    `answers` stand for those of the stages, if those hold what may not be published.
    """
    config = context.config
    redactor = Redactor(context, public_finding)
    opening = list(overview)
    if config.sensitivities:
        opening.append(redactor.section(_sensitivity_section(context, method)))
    context.checks += redactor.names_left(tables)
    checks = list(map(redactor.check, upstream_checks(context) + context.checks))
    ledger = context.read(LEDGER)
    ledger = ledger.assign(description=ledger["description"].map(redactor.text))
    closing = [Section("All checks", [page.Checks(checks)])]
    if context.has(INPUTS_READ):
        closing.append(_inputs_section(context.read(INPUTS_READ)))
    groups = vars(config).get("fishery_groups", {}).values()
    has_own_units = any(vars(group).get("effort_unit") for group in groups)
    closing.append(_ledger_section(ledger, has_own_units))
    closing += [Section("Method", on_method), _provenance_section(context)]
    report = page.Page(
        title=config.title or f"{subject}: {config.name}",
        description=config.description,
        simulated=config.simulated,
        variant_of=config.variant_of and redactor.text(config.variant_of),
        limits=config.limits,
        answers=answers
        or [answer for record in context.upstream.values() for answer in record.answers],
        checks=checks,
        sections=[*opening, *map(redactor.checks_in, sections), *map(redactor.section, closing)],
        tables=tables | {"ledger": ledger, "checks": pd.DataFrame(map(dict, checks))},
        fishery_labels=fishery_labels or {},
        has_explorer=write_explorer is not None,
    )
    progress = partial(context.listener.advanced, "figures")
    page.write_page(report, context.folder, progress, context.executor.jobs, write_explorer)


def posterior_columns(parameters: pd.DataFrame) -> dict[str, Iterable[str]]:
    """Return the last columns of a table of parameters."""
    return {
        "Posterior": estimates(parameters),
        "R-hat": map("{:.3f}".format, parameters["r_hat"]),
        "Bulk ESS": map(number, parameters["ess_bulk"]),
    }


def parameters_section(
    parameters: pd.DataFrame, draws: pd.DataFrame, minor: Sequence[str] = ()
) -> Section:
    """Return the table and the traces. Of each `minor` kind, only the worst mixing is traced."""
    estimated = parameters.dropna(subset="ess_bulk")
    is_minor = estimated["parameter"].isin(minor)
    worst = estimated[is_minor].sort_values("ess_bulk").drop_duplicates("parameter")
    traced = [
        ParameterDraws(row.label.partition("[")[2][:-1], row.parameter, by_chain(draws, row.label))
        for row in pd.concat([worst, estimated[~is_minor]]).head(_MOST_TRACES).itertuples()
    ]
    if "lp" in draws:
        traced.append(log_density(draws))
    names = {
        "Parameter": estimated["label"],
        "Unit": estimated["unit"],
        "Prior": estimated["prior"],
    }
    caption = f"Each estimated parameter: its prior, and its posterior {INTERVAL}."
    table = table_of(caption, names | posterior_columns(estimated), text_columns=3, folded=True)
    caption = (
        f"{TRACES} Where there are many parameters of one kind, the plot shows the parameter "
        "whose chains agree least."
    )
    chains = paged("traces", caption, traced, traces, _MOST_TRACES + 1)
    return Section("Parameters", [table, *chains])


def _inputs_section(facts: pd.DataFrame) -> Section:
    blocks: list[Block] = [
        "Compare this with what you know of the data. The totals are from before grooming."
    ]
    if (facts["subject"] == "Positions").any():
        blocks.append(
            "The range of each table's positions is rounded outwards to multiples of 5°, so that "
            "its edge does not show where one vessel fished. The range may therefore reach onto "
            "land. `sefra check` gives it to 1°."
        )
    for key, rows in facts.groupby("input", sort=False):
        columns = {"Subject": rows["subject"], "Found": rows["text"]}
        blocks.append(table_of(f"What was read from {key}.", columns, text_columns=2))
    return Section("What was read", blocks)


def _ledger_section(ledger: pd.DataFrame, has_own_units: bool) -> Section:
    counts = ["rows_in", "rows_changed", "rows_dropped"]
    if "effort" in set(ledger["table"]):
        counts += ["effort_lost", "captures_lost"]
    columns = {"Table": ledger["table"], "Rule": ledger["description"].str.replace("`", "")}
    columns |= {name.replace("_", " ").capitalize(): map(amount, ledger[name]) for name in counts}
    note = "No row of the input was changed or dropped."
    if ledger[["rows_changed", "rows_dropped"]].any(axis=None):
        note = (
            "The rows affected are listed by file and line "
            "in `groom/set_aside*.parquet` and `groom/changes.parquet`. "
            "To get such a table as CSV, run `sefra table RUN_DIR groom/changes`."
        )
    caption = "Each grooming rule, in the order applied."
    if has_own_units:
        caption += " The effort lost is a sum over the groups, even if their effort units differ."
    table = table_of(caption, columns, text_columns=2)
    return Section("Grooming ledger", [note, table])


def _sensitivity_section(context: Context[Any], method: Method) -> Section:
    """Return the runs side by side, and add a check for each, so that its failure is this run's."""
    variants = context.config.sensitivities
    folders = {name: folder_of(context.run_dir, name) for name in variants}
    for name, folder in folders.items():
        context.checks.append(
            sensitivity_check(name, StoredRun(folder).checks, upstream_checks(context))
        )
    results = compare_runs(method, {REFERENCE: context.run_dir} | folders, with_loo=False).results
    compared = Table(f"{results.subject}. {results.caption}", results.header, results.rows)
    changes = ["; ".join(variant.changes) for variant in variants.values()]
    caption = "What each run changes. Its full results are in sensitivities/NAME/."
    changed = table_of(caption, {"Run": variants, "Changes": changes}, text_columns=2)
    return Section("Sensitivity runs", [*results.sentences, compared, changed])


def _provenance_section(context: Context[Any]) -> Section:
    config, records = context.config, context.upstream.values()
    files = {file.sha256: file.file for record in records for file in record.inputs.values()}
    versions = {name: text for record in records for name, text in record.versions.items()}
    engines = listing({record.engine for record in records} - {None})
    software = (
        f"Sampler: {engines}, with {config.sampler.chains} chains "
        f"of {config.sampler.warmup:,} warm-up iterations and {config.sampler.draws:,} draws. "
        f"Seed: {config.seed}. Software: {listing(map(' '.join, versions.items()))}. "
        f"Run format: {FORMAT_VERSION}."
    )
    finished = [record.finished.removesuffix("+00:00").replace("T", " ") for record in records]
    stages = {
        "Stage": list(context.upstream),
        "Finished (UTC)": finished,
        "Config hash": [record.config_sha256[:12] for record in records],
        "Code hash": [record.code[:12] for record in records],
        "Seconds": [f"{record.seconds:.1f}" for record in records],
    }
    blocks: list[Block] = [
        software,
        table_of("Input files.", {"File": files.values(), "SHA-256": files.keys()}, text_columns=2),
        table_of("Stages. The hashes are in full in manifest.json.", stages, text_columns=4),
        page.Code("The config, with defaults filled in.", as_yaml(config, context.run_dir)),
    ]
    return Section("Provenance", blocks)
