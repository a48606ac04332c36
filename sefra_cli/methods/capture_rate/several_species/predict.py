"""Predict each species' captures, and rank the species by them."""

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.capture_rate import predict, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.results import rows_by
from sefra_cli.methods.capture_rate.several_species import each
from sefra_cli.methods.capture_rate.several_species.answers import ranking_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import row_of


def preflight(context: Context[CaptureRateConfig]) -> None:
    steps = dict.fromkeys(each.modelled(context), predict.preflight)
    each.gather(context, each.run_each(context, steps))


def run(context: Context[CaptureRateConfig]) -> None:
    config, modelled = context.config, each.modelled(context)
    steps: dict[str, each.Step] = {
        name: predict.run if name in modelled else predict.run_without_model
        for name in config.species
    }
    outcomes = each.run_each(context, steps, side_by_side=True)
    each.raise_problems(outcomes)
    each.gather(context, {name: outcomes[name] for name in modelled})
    each.join_tables(context, "predict", config.species, leaving_out=["cell_fleet"])

    rows, totals = [], {}
    for name in config.species:
        ratio = row_of(each.just_written(context, name, tables.RATIO), period=ALL)
        strata = each.just_written(context, name, tables.RATIO_STRATA)
        row = {
            "species": name,
            "observed_captures": strata["observed_captures"].sum(),
            "ratio_estimate": ratio["estimate"],
            "effort_included": ratio["effort_included"],
        }
        if name in modelled:
            summary = rows_by(each.just_written(context, name, tables.SUMMARY), [])
            totals[name] = summary[summary["quantity"] == "captures"]
            row |= row_of(totals[name], period=ALL)["mean":].to_dict()
        rows.append(row)
    ranking = pd.DataFrame(rows).sort_values(
        ["q50", "observed_captures"], ascending=False, kind="stable"
    )
    ranking["rank"] = ranking["q50"].rank(method="min", ascending=False).astype("Int64")
    context.write(tables.RANKING, ranking)
    checks = [*context.upstream["fit"].checks, *context.checks]
    context.answers.append(ranking_answer(ranking, totals, checks, config))
