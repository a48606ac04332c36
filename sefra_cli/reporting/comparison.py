"""Runs side by side."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.config.views import leaves
from sefra_cli.core.errors import InputError, file_errors, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import (
    Answer,
    Check,
    ComparedRun,
    Comparison,
    verdict_in_a_word,
    verdict_of,
)
from sefra_cli.core.stages import PAGES
from sefra_cli.fitting.loo import compare_loo
from sefra_cli.pipeline.links import (
    LINKED_RUN,
    STALE_LINKED_RUN,
    UNCHECKED_LINKED_RUN,
    LinkedRuns,
    LoadConfig,
)
from sefra_cli.pipeline.manifest import CONFIG
from sefra_cli.pipeline.method import Method, Results
from sefra_cli.pipeline.staleness import hash_of_run
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values


def compare_runs(
    method: Method, folders: Mapping[str, Path], with_loo: bool, load: LoadConfig | None = None
) -> Comparison:
    """Return the runs' main results. With `load`, the runs that they link to are checked too."""
    runs = {name: StoredRun(folder) for name, folder in folders.items()}
    if len({run.manifest.method for run in runs.values()}) > 1:
        cause = "these runs are of different methods."
        raise refusal(listing(folders.values()), cause, "Compare runs of one method.", "bad_run")
    notes = []
    if load:
        for name, run in runs.items():
            for check in _link_warnings(run, load):
                run.checks.append(check)
                notes.append(f"{name}: {check.title}. {check.finding} {check.remedy}")
    results = method.results()
    table = _side_by_side(results, runs)
    loo = None
    if with_loo:
        likelihoods = {name: results.log_likelihood(run) for name, run in runs.items()}
        loo, loo_notes = compare_loo(likelihoods)
        notes += loo_notes
    compared = [
        ComparedRun(
            name=name,
            run_dir=str(run.folder),
            verdict=verdict_of(run.checks),
            simulated=run.manifest.simulated,
        )
        for name, run in runs.items()
    ]
    return Comparison(runs=compared, results=table, loo=loo, notes=notes)


def _link_warnings(run: StoredRun, load: LoadConfig) -> list[Check]:
    """Return a warning for each linked run that is stale, or has changed since this run read it."""
    if not any(check.name == LINKED_RUN.name for check in run.checks):
        return []
    try:
        with file_errors(run.folder):
            method, config = load(run.folder / CONFIG, ())
    except InputError:
        unchecked = UNCHECKED_LINKED_RUN.about(run="that it rests on")
        finding = "This run's config, or an input or a run that the config names, cannot be read."
        return [unchecked.result("warn", finding, "Put back what has moved, or run it again.")]
    records = run.manifest.stages
    stages = [stage for stage in method.stages if stage.name in records.keys() - PAGES]
    links = LinkedRuns(load)
    links.follow(config, stages)
    changed = set()
    for stage in stages:
        for key, path in leaves(stage.view(config)):
            if isinstance(path, Path) and path.is_dir():
                linked, as_read = StoredRun(path).manifest, records[stage.name].inputs.get(key)
                if not as_read or as_read.sha256 != hash_of_run(linked.stages):
                    changed.add(linked.name or path.name)
    replaced = replace(STALE_LINKED_RUN, title="The linked run {run} has changed")
    finding = "These results use the old results of that run."
    return links.checks + [
        replaced.about(run=name).result("warn", finding, "Run this config again.")
        for name in sorted(changed)
    ]


def _side_by_side(results: Results, runs: Mapping[str, StoredRun]) -> Answer:
    """Return one table of the runs' headlines, in which the rows of a species stand together."""
    first_name = next(iter(runs))
    headlines = {name: results.headline(run, runs[first_name]) for name, run in runs.items()}
    by_species: dict[str | None, list[list[str]]] = {}
    for name, headline in headlines.items():
        verdict = verdict_in_a_word(runs[name].checks)
        for row in headline.rows:
            label = f"{row.species}: {name}" if row.species else name
            if row.period != ALL:
                label += f", {row.period}"
            by_species.setdefault(row.species, []).append([label, *row.cells, verdict])
    first = headlines[first_name]
    sentences = list(first.sentences)
    if any(headline.scope != first.scope for headline in headlines.values()):
        sentences += [headline.scope.format(run=name) for name, headline in headlines.items()]
    values = [headline.values.assign(run=name) for name, headline in headlines.items()]
    return Answer(
        subject=first.subject,
        sentences=sentences,
        caption=first.caption,
        header=["Species and run" if any(by_species) else "Run", *first.header, "Checks"],
        rows=[row for rows in by_species.values() for row in rows],
        values=as_values(pd.concat(values, ignore_index=True)),
    )
