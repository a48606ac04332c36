"""The table `predict/draws`. Each species is a row group, which goes stratum by stratum."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sefra_cli.pipeline.parquet import read_row_group


def death_draws_table(strata: pd.DataFrame, draw: np.ndarray, deaths: np.ndarray) -> pd.DataFrame:
    """Return one species' rows. `deaths` is draw × stratum, and `draw` has the draws' numbers."""
    table = {}
    for name in ("species", "population_unit", "fishery_group", "fishing_year"):
        labels = strata[name].astype("category").array
        table[name] = pd.Categorical.from_codes(
            np.repeat(labels.codes, len(draw)), labels.categories, validate=False
        )
    table |= {"draw": np.tile(draw, len(strata)), "deaths": deaths.T.ravel()}
    return pd.DataFrame(table, copy=False)


def kept_draws(path: Path, row_group: int, n_draws: int) -> tuple[str, np.ndarray]:
    """Return a row group's species, and the places of the draws that it kept of all `n_draws`."""
    with pa.OSFile(str(path)) as file:
        table = pq.ParquetFile(file, pre_buffer=False)
        first = next(table.iter_batches(n_draws, [row_group], ["species", "draw"], False))
    return first["species"][0].as_py(), pd.unique(first["draw"].to_numpy()) - 1


def stored_deaths(path: Path, row_group: int, n_strata: int) -> np.ndarray:
    """Return a row group's deaths, as kept draw × stratum."""
    return read_row_group(path, row_group, "deaths").reshape(n_strata, -1).T
