"""Fit each species that has enough captures, and say which have not."""

import shutil

import pandas as pd

from sefra_cli.config.schema import species_folder
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.capture_rate import fit, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.several_species import each
from sefra_cli.pipeline.context import Context

NOT_MODELLED = CheckSpec("not_modelled", "A species with no model")

_KEY = "several_species.min_captures"


def preflight(context: Context[CaptureRateConfig]) -> None:
    _for_each_species(context, fit.preflight, side_by_side=False)


def run(context: Context[CaptureRateConfig]) -> None:
    fitted = _for_each_species(context, fit.run, side_by_side=True)
    # The species' draws need not have the same columns.
    each.join_tables(context, "fit", fitted, leaving_out=["draws", "candidate_draws"])


def _for_each_species(
    context: Context[CaptureRateConfig], step: each.Step, side_by_side: bool
) -> list[str]:
    """Run the step, write `fit/species`, and return the species that have a model."""
    config, least = context.config, context.config.several_species.min_captures
    seen = {
        name: int(each.context_of(context, name).read(tables.RECORDS)["captures"].sum())
        for name in config.species
    }
    enough = [name for name in seen if seen[name] >= least]
    if not enough:
        counts = listing(f"{name} has {number}" for name, number in seen.items())
        cause = f"no species has {count(least, 'observed capture')}: {counts}."
        raise refusal(_KEY, cause, "Check the species' rules, or lower this.", "not_estimable")
    outcomes = each.run_each(context, dict.fromkeys(enough, step), side_by_side)
    fitted = {
        name: outcome
        for name, outcome in outcomes.items()
        if {problem.code for problem in outcome.problems} != {"not_estimable"}
    }
    each.gather(context, fitted or outcomes)

    for name in [name for name in seen if name not in fitted]:
        if name in outcomes:
            problem = outcomes[name].problems[0]
            cause, remedy = f"{problem.where}: {problem.cause}", problem.remedy
        else:
            cause = f"it has {count(seen[name], 'observed capture')}, and `{_KEY}` is {least}."
            remedy = "Join it to a like species with `captures_where`, or lower that key."
            if not seen[name]:
                remedy = (
                    "Check its name or `captures_where`. A species that was never seen may still "
                    "have been caught."
                )
        finding = f"{name} has only a ratio estimate, and no rank: {cause}"
        context.checks.append(NOT_MODELLED.result("warn", finding, remedy, species=name))
        shutil.rmtree(context.folder / species_folder(name))
    table = pd.DataFrame({"species": list(seen), "observed_captures": list(seen.values())})
    context.write(tables.SPECIES, table.assign(is_modelled=table["species"].isin(fitted)))
    return list(fitted)
