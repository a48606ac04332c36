"""The figures that a stored config gave on release, with their Monte Carlo error.

`python -m tests.compatibility.figures format_N` measures that error as the spread between seeds.
Run it once, on the release's own code. It never replaces a record.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import sefra_cli

SEEDS = 40
DRAWS = 1000  # more than the stored runs have, so that the error is small
FALSE_ALARMS = 1e-4  # the chance that a right result fails, over all the figures of a method
HEADLINE = {
    "sefra": "risk/summary",
    "capture_rate": "predict/summary",
    "distribution": "predict/cells",
    "catchability": "risk/summary",
    "population": "predict/summary",
}
_QUANTILES = ("q2_5", "q50", "q97_5")
_VALUES = ("mean", *_QUANTILES, "relative_density")
_LABELS = ("species", "group", "fishery_group", "region", "stage", "cell", "period", "quantity")


def is_corrected(figures):
    """Which recorded figures were wrong on release, so that later code must not repeat them.

    The population outcome had the chance in one year's deaths in it. Its mean is still held.
    """
    is_outcome = figures.index.get_level_values("row").str.contains(
        "|population_outcome|", regex=False
    )
    return is_outcome & figures.index.isin(_QUANTILES, "column")


def figures_of(table):
    """Each value by its row's labels and its column."""
    labels = table[[name for name in (*_LABELS, "phi") if name in table]]
    rows = ["|".join(map(str, row)) for row in labels.itertuples(index=False)]
    values = table[[name for name in _VALUES if name in table]].set_axis(rows)
    return values.stack().rename_axis(["row", "column"])


def rerun(folder, method, seed):
    stage, run_dir = HEADLINE[method].partition("/")[0], folder / "rerun"
    overrides = {"seed": seed, "sampler.draws": DRAWS}
    sefra_cli.run(folder / "seal.yaml", stage, run_dir=run_dir, overrides=overrides)
    return sefra_cli.read_table(run_dir, HEADLINE[method])


def record_of(archive):
    return archive.with_name(archive.name.replace(".tar.xz", ".csv"))


def departures(table, record):
    """The recorded figures that the table lacks, or has beyond Monte Carlo error."""
    released = pd.read_csv(record, index_col=["row", "column"])
    found = figures_of(table).reindex(released.index)
    spread = stats.t.isf(FALSE_ALARMS / 2 / len(released), SEEDS - 1) * np.sqrt(1 + 1 / SEEDS)
    allowed = spread * released["sd"] + 1e-6 * released["value"].abs()
    is_kept = ((found - released["value"]).abs() <= allowed) | (
        is_corrected(released) & found.notna()
    )
    return released.assign(found=found)[~is_kept]


def _measure(archive):
    with tempfile.TemporaryDirectory() as name, tarfile.open(archive) as files:
        files.extractall(name, filter="data")
        method = archive.name.partition(".")[0]
        runs = pd.concat(
            [figures_of(rerun(Path(name), method, 100 + seed)) for seed in range(SEEDS)], axis=1
        )
    # A quantile of counts moves in steps, which its spread does not measure. Its mean is held.
    in_steps = runs.index.isin(_QUANTILES, "column") & (runs.nunique(axis=1) < SEEDS / 2)
    runs = runs[~in_steps].dropna()
    return pd.DataFrame({"value": runs.mean(axis=1), "sd": runs.std(axis=1)})


if __name__ == "__main__":
    for path in sorted((Path(__file__).parent / sys.argv[1]).glob("*.tar.xz")):
        if not record_of(path).exists():  # a record is never replaced
            _measure(path).to_csv(record_of(path), mode="x", float_format="%.8g")
