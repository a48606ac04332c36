"""Small projects on simulated tags."""

import numpy as np
import pandas as pd

from tests.support import Project
from tools.simulate import walks

CONFIG = """\
method: distribution
simulated: true
inputs:
  fixes: {path: fixes.csv}
groom: {min_fixes: 10}
movement: {max_thin: 1}
density: {knots: 4, draws: 20, cell_km: 20}
sampler: {chains: 2, warmup: 50, draws: 50}
"""


def project_of(folder, fixes=None, settings=None):
    """By default, six animals that wander about 180°."""
    fixes = walks.simulate(1, 6, 30, 90)[0] if fixes is None else fixes
    project = Project(folder, CONFIG, {"fixes.csv": fixes})
    project.set(settings or {})
    return project


def straight(size=20, **columns):
    """One animal that swims east at 1 m/s, with a fix every hour."""
    dates = pd.date_range("2020-01-01", periods=size, freq="h")
    lon = 170 + np.arange(size) * 0.05
    track = {"animal": "a", "date": dates, "longitude": lon, "latitude": -50.0}
    return pd.DataFrame(track | {"location_class": "1"} | columns)
