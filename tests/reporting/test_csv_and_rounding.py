"""The fast ways to print and round numbers, against the plain ways."""

import io

import numpy as np
import pandas as pd

from sefra_cli.reporting import csv_files
from sefra_cli.reporting.confidentiality.strata import rounded


def awkward_numbers():
    rng = np.random.default_rng(1)
    halves = np.arange(105, 1000, 10) * 10.0 ** np.arange(-8, 5)[:, np.newaxis]
    powers = 10.0 ** np.arange(-30, 30)
    edges = [*np.nextafter(powers, 0), *powers, 0, np.nan, np.inf, 5e-324, 1e308]
    values = np.concatenate([rng.lognormal(0, 20, 3000), halves.ravel(), edges])
    return np.concatenate([values, -values])


def test_rounding_gives_what_printing_two_figures_gives():
    values = awkward_numbers()
    found = rounded(pd.DataFrame({"value": values}), ["value"])["value"]
    np.testing.assert_array_equal(found, [float(f"{value:.1e}") for value in values])


def test_every_digit_of_a_number_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "_ROWS_AT_ONCE", 1000)
    table = pd.DataFrame({"value": awkward_numbers()})
    csv_files.write_csv(table, tmp_path / "table.csv")
    texts = pd.read_csv(tmp_path / "table.csv", dtype="str")["value"]
    np.testing.assert_array_equal(list(map(float, texts)), table["value"])


def test_cells_are_written_as_pandas_writes_them(tmp_path):
    table = pd.DataFrame(
        {
            "name, in full": ['tōroa, "royal"', "two\nlines", None],
            "whole": [3.0, -2.0, np.nan],
            "count": [1, -2, 3],
            "count or none": pd.array([1, None, 3], "Int64"),
            "single": np.float32([0.1, np.nan, 2]),
            "flag": [True, False, True],
            "label": pd.Categorical(["b", None, "a"]),
            "mixed": [None, 1.5, "text"],
            "nothing": [None, None, None],
            "date": pd.to_datetime(["2020-01-31", None, "2021-02-01"]),
        }
    )
    for rows in (table, table[:0]):
        csv_files.write_csv(rows, tmp_path / "table.csv")
        rows.to_csv(plain := io.BytesIO(), index=False, encoding="utf-8-sig", lineterminator="\n")
        assert (tmp_path / "table.csv").read_bytes() == plain.getvalue()


def test_a_label_that_is_stored_as_a_category_cannot_run_as_a_formula(tmp_path):
    table = pd.DataFrame({"vessel": pd.Categorical(["=1+1", "Aurora"])})
    csv_files.write_csv(table, tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv")["vessel"].tolist() == ["'=1+1", "Aurora"]
