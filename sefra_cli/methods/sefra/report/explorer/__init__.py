"""`report/explore.html`: one offline page on which to choose a view and to close cells.

draws.py and cells.py decide all that the page holds. In the browser, numbers.js does the sums,
charts.js draws with Plotly, and controls.js answers the reader.
"""

import json
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import pandas as pd

from sefra_cli.core.results import verdict_of
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.record_limits import fisheries_in_doubt, in_doubt
from sefra_cli.methods.sefra.report.explorer.draws import deaths_by_species
from sefra_cli.methods.sefra.report.explorer.packing import CODE_OF_ONE, LOG_STEP
from sefra_cli.methods.sefra.report.published import Published
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.tables import FROM_PLACE
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import all_withheld
from sefra_cli.reporting.page import EXPLORER, Page, render

_BYTES_FOR_DATA = 9e6  # Plotly takes 5 MB more
_SCRIPTS = ("numbers.js", "charts.js", "controls.js")
_PLOTLY_GOES_HERE = b"<script data-plotly>"


def write_explorer(
    context: Context[SefraConfig],
    page: Page,
    species: list[SpeciesResults],
    public: Published,
    shown: pd.DataFrame | None,
) -> None:
    """Write the page. It takes its verdict and banners from `page`, the report itself."""
    config, files = context.config, resources.files(__package__)
    data = _data(context, page, species, public, shown)
    no_map = "This run has no map, because its effort has no positions."
    if shown is not None:
        no_map = all_withheld(config.maps.min_vessels, "the cells of this page")
    html = render(
        (files / "explore.html").read_text(encoding="utf-8"),
        page,
        config=config,
        no_map=None if data["map"] else no_map,
        own_style=(files / "explore.css").read_text(encoding="utf-8"),
        # With no "<" in it, no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        scripts=[(files / name).read_text(encoding="utf-8") for name in _SCRIPTS],
    )
    # Plotly's script is copied as bytes. To import the package, or to decode it, takes longer.
    plotly = metadata.distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    before, tag, after = html.encode().partition(_PLOTLY_GOES_HERE)
    with (context.folder / EXPLORER).open("wb") as file:
        file.writelines([before, tag, Path(str(plotly)).read_bytes(), after])


def _data(
    context: Context[SefraConfig],
    page: Page,
    species: list[SpeciesResults],
    public: Published,
    shown: pd.DataFrame | None,
) -> dict[str, Any]:
    config, layout = context.config, species[0].layout
    names = [results.name for results in species]
    deaths = dict(zip(names, deaths_by_species(context, species, public.thin_strata), strict=True))
    to_round = {
        results.name
        for results in species
        if config.maps.min_vessels and results.overlap["overlap_source"].isin(FROM_PLACE).any()
    }
    cells = None
    if shown is not None and shown["is_shown"].any():
        from sefra_cli.methods.sefra.report.explorer.cells import cell_map  # slow to load

        room = _BYTES_FOR_DATA - len(json.dumps([each.for_page for each in deaths.values()]))
        cells = cell_map(context, layout, shown, deaths, to_round, room)
    return {
        "years": layout.years,
        "currentYears": len(layout.current_years),
        "groups": len(layout.groups),
        "fisheries": [
            {
                "name": row,
                "title": layout.title_of(row),
                "label": page.fishery_labels.get(row),
                "groups": [layout.groups.index(group) for group in layout.groups_of(row)],
            }
            for row in layout.rows
        ],
        "phi": config.risk.phi,
        "simulated": page.simulated,
        "verdict": verdict_of(page.checks),
        "codes": {"step": LOG_STEP, "one": CODE_OF_ONE},
        "map": cells and cells.for_page,
        "species": [
            deaths[results.name].for_page
            | _in_words(results)
            | {"cells": cells and cells.deaths[results.name], "rounded": results.name in to_round}
            for results in species
        ],
    }


def _in_words(results: SpeciesResults) -> dict[str, Any]:
    """Return a species' answer as the report gives it, and any caution to set beside its risk."""
    answer, caution = results.answer, None
    if results.record_limits is not None and in_doubt(results.record_limits):
        caution = (
            "The observer records cannot rule out a current risk above 1, for this species or "
            "for one of its population units. There are too few from "
            f"{fisheries_in_doubt(results.record_limits)}, so these figures depend on a prior or "
            "on other fisheries."
        )
    return {"label": answer.subject, "sentences": answer.sentences, "caution": caution}
