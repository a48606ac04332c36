"""Real captures in the Pacific, with half the cell-years hidden, for sefra and for mgcv."""

from pathlib import Path

import numpy as np
import pandas as pd

SETTINGS = {
    "inputs.effort": {
        "path": "effort.csv",
        "unit": "thousand hooks",
        "columns": {"fishing_year": "year"},
    },
    "model": {"terms": {"space": {"type": "field"}}},
    "ratio.resamples": 100,
}
# For each folder's effort.csv, the captures on the hidden effort. `KNOTS` is to be filled in.
MGCV = """
suppressMessages(library(mgcv))
for (file in Sys.glob("*/effort.csv")) {
  d <- transform(read.csv(file), year = factor(year), lon = longitude %% 360, lat = latitude)
  seen <- subset(d, observed == 1)
  hidden <- subset(d, observed == 0)
  fit <- gam(captures ~ s(lon, lat, k = KNOTS) + s(year, bs = "re") + offset(log(effort)),
    nb(), seen, method = "REML", drop.unused.levels = FALSE)
  design <- predict(fit, hidden, type = "lpmatrix")
  set.seed(1)
  means <- exp(design %*% t(rmvn(1000, coef(fit), vcov(fit)))) * hidden$effort
  counts <- matrix(rnbinom(length(means), fit$family$getTheta(TRUE), mu = means), nrow(means))
  ends <- quantile(colSums(counts), c(0.025, 0.975))
  total <- sum(predict(fit, hidden, type = "response"))
  write.csv(data.frame(q50 = total, q2_5 = ends[1], q97_5 = ends[2]),
    file.path(dirname(file), "mgcv.csv"))
}
"""


def cell_years(reference_data: Path) -> pd.DataFrame:
    """Return each cell and year, with its thousands of hooks and a column for each species."""
    workbook = reference_data / "pacific_longline" / "BDEP_Tables_11-2024.xlsx"
    table = pd.read_excel(workbook, "Table 4", engine="calamine").iloc[:, [0, 2, 3, 5, 7, 8]]
    place = ["year", "latitude", "longitude"]
    table.columns = [*place, "species", "captures", "rate"]
    effort = (table["captures"] / table["rate"]).groupby([table[name] for name in place]).median()
    captures = table.pivot_table("captures", place, "species", "sum", fill_value=0)
    return captures.assign(effort=effort.round(3)).dropna().query("effort > 0").reset_index()


def with_half_hidden(cells: pd.DataFrame, species: str, seed: int) -> pd.DataFrame:
    """Return an effort table. The chance of being seen runs in waves over the ocean."""
    rng = np.random.default_rng(seed)
    east, north = np.radians(cells["longitude"] % 360), np.radians(cells["latitude"])
    waves = [np.cos(a * east + b * north + c) for a, b, c in rng.normal(0, 4, (6, 3))]
    favour = 1.5 * np.sum(waves, axis=0) / np.std(np.sum(waves, axis=0))
    favour += rng.logistic(size=len(cells))
    is_seen = favour > np.median(favour)
    return cells[["year", "latitude", "longitude", "effort"]].assign(
        observed=1 * is_seen,
        captures=cells[species].astype("Int64").where(is_seen),
        truth=cells[species],
    )
