"""Maps from real ship counts, against mgcv on voyages that are held out: `make bench`.

It needs R, and the folder `at_sea_counts` in SEFRA_REFERENCE_DATA.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sefra_cli
from sefra_cli.methods.distribution.counts import model
from sefra_cli.methods.distribution.equations import count_log_likelihood
from sefra_cli.pipeline.threads import serial_algebra

MAX_DEVIANCE_RATIO, MAX_TIME_RATIO = 1, 1
FOLDS, KNOTS, SEASON_KNOTS = 3, 12, 6
SPLITS = 4  # one large voyage can decide a single split of the voyages into folds
THETA = 0.3  # both are scored with one shape
# `select` adds the penalty that draws a smooth to its mean. `discrete` is mgcv's fastest way.
_BAM = """
suppressMessages(library(mgcv))
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)
rows$period <- factor(rows$period)
terms <- count ~ te(east, north, k = {knots}) + s(voyage, bs = "re")
if (nlevels(rows$period) > 1) terms <- update(terms,
  . ~ . + period + te(east, north, k = {season_knots}, by = period, id = 1))
fitted <- droplevels(rows[rows$is_out == 0, ])
used <- system.time(fit <- bam(terms, nb(), fitted, discrete = TRUE, select = TRUE))
rows$voyage <- fitted$voyage[1]
logs <- predict(fit, rows, exclude = "s(voyage)")
write.csv(data.frame(logs, seconds = used[[1]] + used[[2]]), "bam.csv")
"""


def groomed(data: Path, folder: Path) -> dict[str, pd.DataFrame]:
    """Return each species' surveys, as the example `albatross_counts` grooms them."""
    config = sefra_cli.init("albatross_counts", folder)[0]
    for path in data.glob("at_sea_counts/*.csv.gz"):
        shutil.copyfile(path, folder / "data" / path.name)
    sefra_cli.run(config, "groom", run_dir=folder / "run")
    counts, surveys, grid = (
        sefra_cli.read_table(folder / "run", f"groom/{name}")
        for name in ("counts", "surveys", "grid")
    )
    surveys["north"], surveys["east"] = np.divmod(surveys["cell"], grid["columns"][0])
    surveys["period"] = pd.factorize(surveys["period"])[0]
    return dict(list(counts.merge(surveys).groupby("group")))


def _by_sefra(rows: pd.DataFrame, knots: int) -> tuple[np.ndarray, float]:
    started, rows = time.process_time(), rows.assign(row=pd.factorize(rows["cell"])[0])
    position = rows.drop_duplicates("row")[["east", "north"]].to_numpy(float)
    everywhere, periods = np.ones(len(position), bool), rows["period"].nunique()
    with serial_algebra():
        design = model.Design(position, {}, everywhere, periods, (knots, SEASON_KNOTS, 4))
        _, fit = model.fit_counts(model.surveys_of(design, rows[rows["is_out"] == 0]))
    seconds = time.process_time() - started
    return design.rows(*rows[["period", "row"]].to_numpy().T) @ fit.coefficients, seconds


def _by_mgcv(rows: pd.DataFrame, knots: int, folder: Path) -> tuple[np.ndarray, float]:
    rows.to_csv(folder / "rows.csv")
    script = _BAM.format(knots=knots, season_knots=SEASON_KNOTS)
    subprocess.run(["Rscript", "-e", script], cwd=folder, check=True)
    found = pd.read_csv(folder / "bam.csv")
    return found["logs"].to_numpy(), found["seconds"][0]


def _deviances(rows: pd.DataFrame, logs: np.ndarray) -> pd.Series:
    """Return the deviance of each voyage held out. Each period is scaled to the fitted counts."""
    rows = rows.assign(mean=np.exp(logs))
    totals = rows[rows["is_out"] == 0].groupby("period")[["count", "mean"]].sum()
    rows["mean"] *= rows["period"].map(totals["count"] / totals["mean"])
    deviances = {}
    for voyage, surveys in rows[rows["is_out"] == 1].groupby("voyage"):
        counts, means = surveys[["count", "mean"]].to_numpy().T
        best = count_log_likelihood(counts, counts, THETA)
        deviances[voyage] = 2 * (best - count_log_likelihood(counts, means, THETA))
    return pd.Series(deviances)


def _one_split(
    rows: pd.DataFrame, knots: int, folder: Path, split: int
) -> tuple[pd.DataFrame, pd.Series]:
    """Return the deviance as voyage × model, and each model's CPU seconds.

    Split 0 deals the voyages to the folds in order of date. Later splits are at random.
    """
    voyage, names = pd.factorize(rows["voyage"], sort=True)
    order = np.random.default_rng(split).permutation(len(names)) if split else np.arange(len(names))
    scores, seconds = [], pd.Series(0.0, ["flat", "sefra", "mgcv"])
    for fold in range(FOLDS):
        rows = rows.assign(is_out=(order[voyage] % FOLDS == fold).astype(int))
        fits = {
            "flat": (np.zeros(len(rows)), 0.0),
            "sefra": _by_sefra(rows, knots),
            "mgcv": _by_mgcv(rows, knots, folder),
        }
        scores.append(pd.DataFrame({name: _deviances(rows, fit[0]) for name, fit in fits.items()}))
        seconds += [used for _, used in fits.values()]
    deviances = pd.concat(scores)
    print(f"split {split}:", deviances.sum().round().to_dict(), flush=True)
    return deviances, seconds


def held_out(rows: pd.DataFrame, knots: int, folder: Path, splits: int = 1) -> pd.DataFrame:
    """Return the deviance and the CPU seconds of each model: summed over folds, mean of splits.

    `se` is the standard error, over voyages, of the difference from mgcv's deviance.
    """
    found = [_one_split(rows, knots, folder, split) for split in range(splits)]
    voyages = pd.concat(deviances for deviances, _ in found).groupby(level=0).mean()
    seconds = sum(used for _, used in found) / splits
    error = voyages.sub(voyages["mgcv"], axis=0).std() * np.sqrt(len(voyages))
    return pd.DataFrame({"deviance": voyages.sum(), "se": error, "seconds": seconds})


def main() -> int:
    if not (data := os.environ.get("SEFRA_REFERENCE_DATA")):
        print("counts: skipped, since SEFRA_REFERENCE_DATA is not set")
        return 0
    missed = False
    with tempfile.TemporaryDirectory() as name:
        for species, rows in groomed(Path(data), Path(name)).items():
            scores = held_out(rows, KNOTS, Path(name), SPLITS)
            deviance, seconds = (scores.loc["sefra"] / scores.loc["mgcv"])[["deviance", "seconds"]]
            print(f"{species}\n{scores.round(1)}")
            print(f"deviance ÷ mgcv's {deviance:6.3f}  limit {MAX_DEVIANCE_RATIO}")
            print(f"time ÷ mgcv's     {seconds:6.3f}  limit {MAX_TIME_RATIO}", flush=True)
            missed |= deviance > MAX_DEVIANCE_RATIO or seconds > MAX_TIME_RATIO
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
