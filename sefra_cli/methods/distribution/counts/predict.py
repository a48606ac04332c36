"""Export each species' maps, and say in words where the animals are."""

from collections.abc import Iterator

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Answer
from sefra_cli.methods.distribution import tables as shared_tables
from sefra_cli.methods.distribution.checks import EXTRAPOLATION
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.counts import tables
from sefra_cli.methods.distribution.layers import DrawnMap, months_in, write_maps
from sefra_cli.methods.distribution.results import AREAS_CAPTION, areas_and_cv
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import read_row_group
from sefra_cli.stats.summaries import as_values, row_of, rows_of


def run(context: Context[DistributionConfig]) -> None:
    maps, summary = write_maps(context, _drawn_maps(context))
    keys = [maps["group"], maps["period"]]
    beyond = (maps["relative_density"] * maps["extrapolated"]).groupby(keys).sum()
    shares = beyond / maps["relative_density"].groupby(keys).sum()
    check = EXTRAPOLATION.judge(
        shares.max(),
        f"{percent(shares.max())} of the map of {name_of(*shares.idxmax())} lies far from the "
        "surveys of its period, or beyond the covariate values that they met; "
        "no other map has more.",
        "There the density rests on other periods and on the form of the smooths. Too much there "
        "leaves too few animals elsewhere. Narrow `density.area`, or join seasons.",
    )
    context.checks.append(check)
    context.answers.append(_answer(context, maps, summary))


def _drawn_maps(context: Context[DistributionConfig]) -> Iterator[DrawnMap]:
    models = context.read(tables.COUNT_MODELS)
    for row, (group, period, months) in enumerate(models[["group", "period", "months"]].to_numpy()):
        flags = context.read(tables.COUNT_CELLS, group=group, period=period)["extrapolated"]
        values = read_row_group(context.path_of(shared_tables.SHARE_DRAWS), row, "value")
        shares = values.reshape(-1, len(flags)).astype(float)
        yield DrawnMap(group, period, months_in(months), shares, flags.to_numpy(float))


def _answer(
    context: Context[DistributionConfig], maps: pd.DataFrame, summary: pd.DataFrame
) -> Answer:
    config, surveys = context.config, context.read(tables.SURVEYS)
    models, skill = context.read(tables.COUNT_MODELS), context.read(shared_tables.SKILL)
    rows = []
    for fitted in models.to_dict("records"):
        keys = {"group": fitted["group"], "period": fitted["period"]}
        rows.append(
            [
                name_of(**keys),
                f"{fitted['animals']:,.0f}",
                *areas_and_cv(rows_of(summary, **keys), rows_of(maps, **keys)),
                number(row_of(skill, **keys)["gain"]),
            ]
        )
    first, last = surveys["date"].dt.year.agg(["min", "max"])
    sentences = [
        f"The maps rest on {count(len(surveys), 'survey')} in "
        f"{count(surveys['voyage'].nunique(), 'voyage')}, "
        + (f"in {first}." if first == last else f"from {first} to {last}.")
    ]
    if len(models) == 1 and models["period"].iloc[0] == ALL:
        sentences.append(f"Half of the animals on the map are in {rows[0][2]} km².")
    return Answer(
        subject=f"Where the {listing(map(config.label_of, config.species_names))} are",
        sentences=sentences,
        caption=f"{AREAS_CAPTION} The gain is on voyages left out; a flat map has 0.",
        header=["Map", "Counted", "50% area", "95% area", "CV", "Gain"],
        rows=rows,
        values=as_values(summary),
    )
