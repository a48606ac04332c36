"""A small simulated fishery across 180°, under the shipped config."""

from sefra_cli.geo.grid import Grid
from tests.support import ROOT, Project
from tools.simulate.shelf import Shelf

GRID = Grid("EPSG:4326", 179.4, -45, 0.2, 0.2, 6, 5)
AREA = {"west": 179.4, "east": 180.6, "south": -46, "north": -45}


def shelf_of(seed, events=2500):
    return Shelf(seed, events, 200, GRID)


def project_of(folder, shelf=None, settings=None, edit=None):
    """`edit` changes the table of events."""
    shelf = shelf or shelf_of(1)
    shelf.write(folder)
    text = (ROOT / "configs" / "fish_exploitation.yaml").read_text(encoding="utf-8")
    events = shelf.fished.drop(columns="expected")
    project = Project(
        folder,
        text.replace("../sample_data/fish_exploitation/", "").replace(
            "simulated_events.csv.gz", "e.csv"
        ),
        {"e.csv": edit(events) if edit else events},
    )
    project.set({"grid.area": AREA, "sampler": {"chains": 2, "warmup": 200, "draws": 200}})
    project.set({"held_out": None} | (settings or {}))
    return project
