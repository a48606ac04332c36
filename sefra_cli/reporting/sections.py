"""Sections that every method's report has."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from sefra_cli.config.views import as_yaml
from sefra_cli.core.phrases import amount, listing, number
from sefra_cli.core.results import Check
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.manifest import FORMAT_VERSION
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.sensitivities import REFERENCE, check_of, folder_of
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.pipeline.tables import INPUTS_READ
from sefra_cli.reporting.comparison import compare_runs
from sefra_cli.reporting.confidentiality.names import Redactor
from sefra_cli.reporting.page import Checks, Code, Page, Section, Table, paged, write_page
from sefra_cli.reporting.posterior_figures import Shown, by_chain, traces
from sefra_cli.stats.summaries import estimate

_MOST_TRACES = 19


def write_report(
    context: Context[Any],
    method: Method,
    subject: str,
    sections: list[Section],
    on_method: Section,
    tables: dict[str, pd.DataFrame],
    ledger: pd.DataFrame,
    overview: Sequence[Section] = (),
    public_finding: Callable[[Check], str] = lambda check: check.finding,
) -> None:
    """A method's own sections, between those that every report begins and ends with.

    The shared sections quote the config and the data, so vessels' names are taken out of them.
    """
    config, redactor = context.config, Redactor(context, public_finding)
    compared = [sensitivity_section(context, method)] if config.sensitivities else []
    context.checks += redactor.names_left(tables)
    records = context.upstream.values()
    checks = [check for record in records for check in record.checks] + context.checks
    checks = list(map(redactor.check, checks))
    ledger = ledger.assign(description=ledger["description"].map(redactor.text))
    closing = [
        Section("All checks", [Checks(checks)]),
        *([inputs_section(context.read(INPUTS_READ))] if context.has(INPUTS_READ) else []),
        ledger_section(ledger),
        on_method,
        provenance_section(context),
    ]
    page = Page(
        title=config.title or f"{subject}: {config.name}",
        description=config.description,
        simulated=config.simulated,
        variant_of=config.variant_of and redactor.text(config.variant_of),
        limits=config.limits,
        answers=[answer for record in records for answer in record.answers],
        checks=checks,
        sections=[
            *overview,
            *map(redactor.section, compared),
            *map(redactor.checks_in, sections),
            *map(redactor.section, closing),
        ],
        tables=tables | {"ledger": ledger, "checks": pd.DataFrame(map(dict, checks))},
    )
    write_page(page, context.folder, lambda *done: context.listener.advanced("figures", *done))


def parameters_section(
    parameters: pd.DataFrame, draws: pd.DataFrame, minor: Sequence[str]
) -> Section:
    """Of the `minor` kinds of parameter, only the one that mixes worst gets a trace."""
    estimated = parameters.dropna(subset="ess_bulk")
    is_minor = estimated["parameter"].isin(minor)
    worst = estimated[is_minor].sort_values("ess_bulk").drop_duplicates("parameter")
    shown = [
        Shown(row.label.partition("[")[2][:-1], row.parameter, by_chain(draws, row.label))
        for row in pd.concat([worst, estimated[~is_minor]]).head(_MOST_TRACES).itertuples()
    ]
    if "lp" in draws:
        shown.append(Shown("Whole model", "log density", by_chain(draws, "lp")))
    return Section(
        "Parameters",
        [
            Table(
                "Each estimated parameter: its prior, and its posterior median (95% credible "
                "interval).",
                ["Parameter", "Unit", "Prior", "Posterior", "R-hat", "Bulk ESS"],
                [
                    [
                        *row[["label", "unit", "prior"]],
                        estimate(row),
                        f"{row['r_hat']:.3f}",
                        number(row["ess_bulk"]),
                    ]
                    for _, row in estimated.iterrows()
                ],
                text_columns=3,
                folded=True,
            ),
            *paged(
                "traces",
                "The chains after warm-up, thinned for the plot. They should overlap, without "
                "drift. Where a kind of parameter is numerous, this is the one that mixes worst.",
                shown,
                traces,
                _MOST_TRACES + 1,
            ),
        ],
    )


def inputs_section(facts: pd.DataFrame) -> Section:
    return Section(
        "What was read",
        [
            "Compare this with what you know of the data. The totals are from before grooming.",
            *(
                Table(
                    f"What was read from {key}.", ["Subject", "Found"], rows.to_numpy().tolist(), 2
                )
                for key, rows in facts.set_index("input").groupby("input", sort=False)
            ),
        ],
    )


def ledger_section(ledger: pd.DataFrame) -> Section:
    counts = ["rows_in", "rows_changed", "rows_dropped"]
    counts += ["effort_lost", "captures_lost"] * ("effort" in set(ledger["table"]))
    untouched = not ledger[["rows_changed", "rows_dropped"]].any(axis=None)
    return Section(
        "Grooming ledger",
        [
            "No row of the input was changed or dropped."
            if untouched
            else "The rows affected are listed by file and line in `groom/set_aside*.parquet` and "
            "`groom/changes.parquet`.",
            Table(
                "Each grooming rule, in the order applied.",
                ["Table", "Rule", *(name.replace("_", " ").capitalize() for name in counts)],
                [
                    [
                        row["table"],
                        row["description"].replace("`", ""),
                        *(amount(row[name]) for name in counts),
                    ]
                    for _, row in ledger.iterrows()
                ],
                text_columns=2,
            ),
        ],
    )


def sensitivity_section(context: Context[Any], method: Method) -> Section:
    """Also adds a check for each sensitivity run, so that its failure is the whole run's."""
    variants = context.config.sensitivities
    folders = {name: folder_of(context.run_dir, name) for name in variants}
    own = [check for record in context.upstream.values() for check in record.checks]
    context.checks += [
        check_of(name, StoredRun(folder).checks, own) for name, folder in folders.items()
    ]
    comparison = compare_runs(method, {REFERENCE: context.run_dir} | folders, with_loo=False)
    results = comparison.results
    return Section(
        "Sensitivity runs",
        [
            *results.sentences,
            Table(f"{results.subject}. {results.caption}", results.header, results.rows),
            Table(
                "What each run changes. Its full results are in sensitivities/NAME/.",
                ["Run", "Changes"],
                [
                    (name, each.variant_of.partition(", with ")[2])
                    for name, each in variants.items()
                ],
                text_columns=2,
            ),
        ],
    )


def provenance_section(context: Context[Any]) -> Section:
    records, sampler = context.upstream, context.config.sampler
    inputs = {each.sha256: each.file for r in records.values() for each in r.inputs.values()}
    versions = {name: each for r in records.values() for name, each in r.versions.items()}
    engines = listing({record.engine for record in records.values()} - {None})
    return Section(
        "Provenance",
        [
            f"Sampler: {engines}, with {sampler.chains} chains of {sampler.warmup:,} warm-up "
            f"iterations and {sampler.draws:,} draws. Seed: {context.config.seed}. Software: "
            f"{listing(f'{name} {each}' for name, each in versions.items())}. Run format: "
            f"{FORMAT_VERSION}.",
            Table("Input files.", ["File", "SHA-256"], [(b, a) for a, b in inputs.items()], 2),
            Table(
                "Stages. The hashes are in full in manifest.json.",
                ["Stage", "Finished (UTC)", "Config hash", "Code hash", "Seconds"],
                [
                    (
                        name,
                        record.finished.removesuffix("+00:00").replace("T", " "),
                        record.config_sha256[:12],
                        record.code[:12],
                        f"{record.seconds:.1f}",
                    )
                    for name, record in records.items()
                ],
                4,
            ),
            Code("The config, with defaults filled in.", as_yaml(context.config, context.run_dir)),
        ],
    )
