"""The files in `workbooks` are one simulated table, as LibreOffice calculates and saves it."""

import random
from pathlib import Path

import openpyxl
import pytest

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import InputError, Problems
from sefra_cli.grooming.tables import EVENT_COLUMNS
from sefra_cli.inputs.tables import read_table

FOLDER = Path(__file__).with_name("workbooks")
each_format = pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])


def read(path):
    problems = Problems()
    table = read_table(TableSource(path=path), EVENT_COLUMNS, "inputs.effort", problems)
    return table, problems


@each_format
def test_a_failed_formula_is_refused_and_not_read_as_empty(suffix):
    table, problems = read(FOLDER / f"failed_formulas.{suffix}")
    said = str(InputError(problems))
    assert all(words in said for words in ("line 4", "#DIV/0!", "line 8", "#VALUE!"))
    # What is left is #N/A, a formula that gives empty text, one that gives 6, and an empty cell.
    assert table["source_line"].tolist() == [5, 6, 7, 9]
    assert table["dead_captures"].fillna(-1).tolist() == [-1, -1, 6, -1]


def test_a_formula_saved_without_its_result_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "vessel", "dead_captures"])
    book.active.append(["2015-03-25", "A", "=IF(1<2,3,0)"])
    book.active.append(["2015-03-25", 't="e"', 2])
    book.save(tmp_path / "t.xlsx")
    table, (problem,) = read(tmp_path / "t.xlsx")
    assert problem.where.endswith("line 2") and "=IF(1<2,3,0)" in problem.cause
    assert table[["vessel", "dead_captures"]].to_numpy().tolist() == [['t="e"', 2]]


@each_format
def test_a_damaged_workbook_is_refused_without_a_traceback(suffix, tmp_path):
    whole, rng, refused = (FOLDER / f"failed_formulas.{suffix}").read_bytes(), random.Random(1), 0
    for _ in range(40):
        damaged = bytearray(whole)
        damaged[rng.randrange(len(whole))] = rng.randrange(256)
        (tmp_path / "t").write_bytes(damaged)
        try:
            read(tmp_path / "t")
        except InputError:
            refused += 1
    assert refused
