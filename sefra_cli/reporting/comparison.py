"""Runs side by side."""

from collections.abc import Mapping
from pathlib import Path

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import ComparedRun, Comparison, verdict_of
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.stored import StoredRun


def compare_runs(method: Method, folders: Mapping[str, Path], with_loo: bool) -> Comparison:
    from sefra_cli.fitting.loo import compare_loo
    from sefra_cli.stats.summaries import as_values

    runs = {name: StoredRun(folder) for name, folder in folders.items()}
    if len({run.manifest.method for run in runs.values()}) > 1:
        raise refusal(
            listing(folders.values()),
            "these runs are of different methods.",
            "Compare runs of one method.",
        )
    module = method.results()
    table, values = module.headline(runs)
    loo, notes = (
        compare_loo({name: module.log_likelihood(run) for name, run in runs.items()})
        if with_loo
        else (None, [])
    )
    return Comparison(
        runs=[
            ComparedRun(
                name=name,
                run_dir=str(run.folder),
                verdict=verdict_of(run.checks),
                simulated=run.manifest.simulated,
            )
            for name, run in runs.items()
        ],
        results=table.model_copy(update={"values": as_values(values)}),
        loo=loo,
        notes=notes,
    )
