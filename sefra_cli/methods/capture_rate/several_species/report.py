"""One report: the species in their rank, and then a section for each."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import FuncFormatter

from sefra_cli.config.schema import ALL, species_folder
from sefra_cli.core.results import Check
from sefra_cli.methods.capture_rate import METHOD, report
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.report.published import Published
from sefra_cli.methods.capture_rate.report.sections import draw_levels
from sefra_cli.methods.capture_rate.results import captures_answer, rows_by
from sefra_cli.methods.capture_rate.several_species import each
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import FOREST, Block, Figure, Section, Table, paged
from sefra_cli.reporting.sections import Tables, write_report
from sefra_cli.stats.summaries import rows_of

_SPECIES_A_FIGURE = 40


def preflight(context: Context[CaptureRateConfig]) -> None:
    steps = dict.fromkeys(each.modelled(context), report.preflight)
    each.gather(context, each.run_each(context, steps))


def run(context: Context[CaptureRateConfig]) -> None:
    config, ranking = context.config, context.read(artefacts.RANKING)
    ranked = ranking.dropna(subset="rank")
    sections: list[Section] = []
    published, annual = {}, []
    by_table: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for name in ranked["species"]:
        alone = each.context_of(context, name)
        try:
            own_sections, tables, published[name] = report.sections_of(alone)
        finally:
            alone.files.close()
        # Traces would be most of the page's size, and the effort is the same for all species.
        left_out = ("traces", "map_effort") if sections else ("traces",)
        sections.append(_species_section(own_sections, tables, alone.config, left_out))
        for file, table in tables.items():
            by_table[file][name] = table
        captures = rows_of(rows_by(tables["predictions"], []), quantity="captures")
        annual.append(captures.merge(rows_by(tables["observed"], [])).assign(level=name))
    joined = {file: each.with_species(tables) for file, tables in by_table.items()}
    # These have the species with no model too.
    joined |= {"ranking": ranking, "ratio": context.read(artefacts.RATIO)}
    if context.has(artefacts.DELTA):
        joined["delta"] = context.read(artefacts.DELTA)
    sections.insert(0, _ranking_section(ranked, pd.concat(annual), config))
    on_method: list[Block] = [
        "Each species is fitted by itself, with the same terms. It takes no information from the "
        "other species.",
        report.on_method(config),
    ]
    public_finding = partial(_public_finding, list(published.values()))
    write_report(
        context, METHOD, "Captures by species", sections, on_method, joined, (), public_finding
    )


def _public_finding(published: Sequence[Published], check: Check) -> str:
    for public in published:
        check = check.model_copy(update={"finding": public.finding(check)})
    return check.finding


def _ranking_section(
    ranked: pd.DataFrame, annual: pd.DataFrame, config: CaptureRateConfig
) -> Section:
    labels = {name: config.label_of(name) for name in ranked["species"]}
    rows = [row for _, row in ranked.assign(label=list(labels.values())).iterrows()]
    caption = f"Captures in all years: {FOREST}. Crosses are the captures that were seen."
    blocks = paged("ranking", caption, rows, _draw_ranking, _SPECIES_A_FIGURE)
    annual = annual[annual["period"] != ALL].assign(level=lambda rows: rows["level"].map(labels))
    years = sorted(annual["period"].unique())
    if len(years) > 1:
        caption = "Captures by year: medians and 95% intervals. Scales differ."
        draw = partial(draw_levels, annual, years)
        blocks += paged("by_species", caption, list(labels.values()), draw)
    return Section("The species in their rank", blocks)


def _draw_ranking(rows: Sequence[pd.Series]) -> Drawing:
    table = pd.DataFrame(rows)
    labels = [figures.shorten(label, 44) for label in table["label"]]
    figure, panel = figures.forest_figure(table, labels, 0.25)
    panel.plot(table["observed_captures"], range(len(table)), "x", color=figures.INK, ms=4)
    panel.set_xscale("symlog", linthresh=1)
    least, most = max(table["observed_captures"].min(), 0.1), max(table["q97_5"].max(), 1)
    panel.set_xlim(10 ** math.floor(math.log10(least)), 10 ** math.ceil(math.log10(most)))
    panel.set_xlabel("Captures (animals, log scale)")
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    return figure


def _species_section(
    sections: list[Section], tables: Tables, config: CaptureRateConfig, left_out: tuple[str, ...]
) -> Section:
    """Return what this species' own report would show, as one section, less some figures."""
    answer = captures_answer(
        tables["predictions"], tables["observed"], tables["ratio"], tables.get("delta"), config
    )
    blocks: list[Block] = [
        " ".join(answer.sentences),
        Table(answer.caption, answer.header, answer.rows),
    ]
    folder = species_folder(config.species_name)
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Figure) and block.name.startswith(left_out):
            continue
        if isinstance(block, Figure):
            blocks.append(replace(block, name=f"{folder.partition('/')[2]}.{block.name}"))
        elif isinstance(block, str):
            blocks.append(block.replace("`maps/`", f"`{folder}/maps/`"))
        else:
            blocks.append(block)
    return Section(config.animals[0].upper() + config.animals[1:], blocks)
