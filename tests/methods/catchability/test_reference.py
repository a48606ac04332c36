"""A real survey against mgcv, and the published gear constants."""

import numpy as np
import pandas as pd
import pyproj
import pytest

from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.catchability.config import DoorToWing
from sefra_cli.methods.catchability.equations import gear_area
from tests.support import Project, check_named, run_r

pytestmark = pytest.mark.reference
UTM = "+proj=utm +zone=9 +datum=WGS84 +units=km"
CONFIG = f"""\
method: catchability
label: Pacific cod
inputs:
  effort: {{path: tows.csv, catch_unit: kg, columns: {{longitude: lon, latitude: lat}}}}
  covariates:
    depth: {{path: grid.csv, crs: "{UTM}", columns: {{value: depth}}}}
gears:
  survey: {{type: measured, area: 1 km2, survey: true}}    # the catches are per km²
groom: {{missing_catch: unobserved}}
grid: {{cell_degrees: 0.16, split: 4}}
model: {{terms: {{depth: {{type: log}}}}}}
sampler: {{warmup: 200, draws: 500}}
"""
MGCV = """
library(mgcv, quietly = TRUE)
tows <- read.csv("tows.csv")
fit <- bam(catch ~ factor(year) + s(log(depth), k = 5) + s(X, Y, k = 60), tw(),
  subset(tows, !is.na(catch)), discrete = TRUE)
cells <- transform(read.csv("cells.csv"), year = 2003)
write.csv(predict(fit, cells, "response", discrete = FALSE), "map.csv")
write.csv(predict(fit, tows, "response"), "expected.csv")
"""


def test_a_real_survey_agrees_with_a_tweedie_gam_and_predicts_tows_left_out(
    record, tmp_path, reference_data
):
    tows, grid = (
        pd.read_csv(reference_data / "trawl_survey" / f"{n}.csv") for n in ("pcod", "qcs_grid")
    )
    held = np.random.default_rng(1).random(len(tows)) < 0.2
    tows["catch"] = tows["density"].mask(held)
    project = Project(tmp_path, CONFIG, {"tows.csv": tows, "grid.csv": grid})
    result = project.run("report")
    assert check_named(result, "divergences").status == "pass"
    cells = project.table("groom/cells").merge(project.table("predict/cells"))
    cells["X"], cells["Y"] = pyproj.Proj(UTM)(cells["longitude"], cells["latitude"])
    project.write("cells.csv", cells)
    run_r(MGCV, tmp_path)
    peer = pd.read_csv(tmp_path / "map.csv").iloc[:, 1]
    agreement = [cells["relative_density"].corr(peer, method=m) for m in ("pearson", "spearman")]

    summary = project.table("predict/summary").query("quantity == 'relative_biomass'")
    place = grid_of(project.table("groom/grid")).cell_of(
        tows["lon"].to_numpy(), tows["lat"].to_numpy()
    )
    shape = pd.Series(place).map(cells.set_index("cell")["relative_density"])
    shape *= tows["year"].astype(str).map(summary.set_index("period")["mean"])
    seen = tows["density"][scored := held & shape.notna()]
    predictions = {
        "constant": tows["catch"].mean(),
        "sefra": shape[scored] * tows["catch"][shape.notna()].sum() / shape[~held].sum(),
        "mgcv": pd.read_csv(tmp_path / "expected.csv").iloc[:, 1][scored],
    }
    # The Tweedie deviance with a power of 1.5.
    deviance = {n: (4 * (seen**0.5 - m**0.5) ** 2 / m**0.5).mean() for n, m in predictions.items()}
    what, peer_name = "Pacific cod: the correlation of the maps", "A Tweedie GAM in mgcv"
    record(
        "catchability",
        what,
        peer_name,
        f"{agreement[1]:.2f} by rank; {agreement[0]:.2f} by value",
        "",
    )
    what = f"Pacific cod: the deviance of {scored.sum()} tows that were held out (lower is better)"
    for name, against in {"mgcv": peer_name, "constant": "A constant density"}.items():
        record("catchability", what, against, f"{deviance['sefra']:.1f}", f"{deviance[name]:.1f}")
    assert agreement[1] > 0.85
    assert deviance["sefra"] < min(deviance["constant"], 1.05 * deviance["mgcv"])


def test_the_published_formulas_and_conversions_are_reproduced(reference_data):
    folder = reference_data.parent / "gear_area"
    spreads = pd.read_csv(folder / "constants.csv", index_col="name")["value"]
    ratio = DoorToWing.model_validate(
        {f"{n}_spread": f"{spreads[f'kaharoa_{n}_spread']} m" for n in ("door", "wing")}
    ).ratio
    priors = pd.read_csv(folder / "efficiency_priors.csv").dropna(subset="door_efficiency")
    # Both columns are printed to two decimals.
    assert (priors["wing_efficiency"] / ratio - priors["door_efficiency"]).abs().max() < 0.006

    d, h, s, w, length = 2, 0.02, 6, 1, 3
    expected = {
        "d*h*s": ("trawl", {"duration": d, "width": h, "speed": s}, d * h * s),
        "w*L": ("longline", {"width": w, "length": length}, w * length),
        "pi/4*w": ("pot", {"width": w}, np.pi / 4 * w),
        "pi*(L/2*pi)^2": ("danish_seine", {"length": length}, np.pi * (length / 2 / np.pi) ** 2),
    }
    for printed in pd.read_csv(folder / "gear_formulas.csv")["area_km2"]:
        kind, values, km2 = expected[printed]
        assert gear_area(kind, values) == pytest.approx(km2)
