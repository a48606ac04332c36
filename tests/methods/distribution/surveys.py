"""Small projects on simulated counts."""

import numpy as np

from tests.support import Project
from tools.simulate import ship_counts

CONFIG = """\
method: distribution
simulated: true
inputs:
  counts: {path: surveys.csv, columns: {effort: length_km * width_km}}
  sightings: {path: sightings.csv}
species:
  petrel: {where: {species: petrel}}
  prion: {where: {species: prion}}
surveys: {far_km: 1000, season_knots: 3}
density:
  area: {west: 177, east: 189, south: -53, north: -45}
  knots: 4
  draws: 20
  cell_km: 60
"""


def project_of(folder, surveys, sightings, settings=None):
    project = Project(folder, CONFIG, {"surveys.csv": surveys, "sightings.csv": sightings})
    project.set(settings or {})
    return project


def true_shares(species, season, cells):
    birds = ship_counts.density(species, season, *cells[["longitude", "latitude"]].to_numpy().T)
    return birds / birds.sum()


def drawn_shares(project, group, months=""):
    """The draws that another run takes, as draw × row of `groom/cells`."""
    layers = project.table("predict/density_layers").fillna({"months": ""})
    values = project.table("predict/density")["value"].to_numpy().reshape(len(layers), -1)
    chosen = (layers["species"] == group) & (layers["months"] == months)
    density = values[chosen][:, project.table("groom/cells")["cell"]]
    return np.nan_to_num(density) * layers["width"][0] ** 2 / 1e6
