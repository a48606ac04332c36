"""The parts of the report that all sources share."""

import pandas as pd

from sefra_cli.core.phrases import number, percent
from sefra_cli.geo.grid import Grid
from sefra_cli.methods.distribution.equations import highest
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.reporting import figures
from sefra_cli.reporting.maps import Panel, panel_of
from sefra_cli.reporting.page import Block, Section, table_of

SCALE = "Density follows a square-root scale. The CV is shown where 99% of the animals are."
_HIGHEST_CV = 2


def density_panels(grid: Grid, rows: pd.DataFrame) -> list[Panel]:
    """Return the density and the CV of one map, from its rows of `predict/cells`."""
    title = figures.shorten(name_of(rows["group"].iloc[0], rows["period"].iloc[0]), 40)
    cells, density = rows["cell"], rows["relative_density"].to_numpy()
    cv = rows["cv"].where(highest(density / density.sum(), 0.99))
    return [
        panel_of(title, "% of the animals per 100 km²", grid, cells, 1e4 * density),
        panel_of("Its CV", "CV", grid, cells, cv, _HIGHEST_CV),
    ]


def skill_section(skill: pd.DataFrame, *more: Block) -> Section:
    """Return the section on `fit/skill`, followed by what only one source has to say."""
    unit = skill["left_out"].iloc[0]
    columns = {
        "Map": map(name_of, skill["group"], skill["period"]),
        f"{unit.capitalize()}s": map("{:,}".format, skill["units"]),
        "Gain": map(number, skill["gain"]),
        "Standard error": [number(error) if error >= 0 else "" for error in skill["gain_se"]],
        "Better than flat": [percent(share, 0) for share in skill["better"]],
    }
    blocks: list[Block] = [
        f"Each {unit} is compared with a map that was fitted without it. Its gain is the mean log "
        "density of that map at the places where its animals were, less that of a flat map. A "
        "gain of 0 is no skill. A gain of 0.7 means that the map is typically twice as high "
        "there as a flat map.",
        table_of(f"Skill on {unit}s left out.", columns),
    ]
    return Section("How far to trust the map", [*blocks, *more])
