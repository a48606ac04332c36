"""What a workbook says of itself is obeyed."""

import re
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import Problems
from sefra_cli.grooming.tables import EVENT_COLUMNS
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.tables import read_table

HEADERS = ["vessel", "date", "effort", "observed", "dead_captures"]
ROWS = [["A", 42000, 10, "Y", 1], ["A", 42001, 20, None, 0], ["B", 42002, 30, "N", 0]]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in [HEADERS, *ROWS]:
        book.active.append(row)
    return book


def read(path, book=None, log=None, **options):
    if book:
        book.save(path)
    problems = Problems()
    rows = read_table(TableSource(path=path, **options), EVENT_COLUMNS, "t", problems, log=log)
    problems.raise_if_any()
    return rows


def test_day_numbers_count_from_the_workbook_s_own_first_day(book, tmp_path):
    assert str(read(tmp_path / "t.xlsx", book)["date"][0].date()) == "2014-12-27"
    book.epoch = CALENDAR_MAC_1904
    assert str(read(tmp_path / "t.xlsx", book)["date"][0].date()) == "2018-12-28"


def test_a_hidden_sheet_does_not_win_and_a_visible_rival_is_named(book, tmp_path):
    draft = book.create_sheet("draft")
    draft.append([*HEADERS, "latitude"])
    draft.append(["Z", 42000, 99, "Y", 0, -45])
    read(tmp_path / "t.xlsx", book, log := ReadingLog())
    assert "headers are on Sheet" in log.doubts["t"][0].finding
    draft.sheet_state = "hidden"
    assert read(tmp_path / "t.xlsx", book)["effort"].sum() == 60
    assert read(tmp_path / "t.xlsx", sheet="draft")["effort"].sum() == 99


def test_a_merged_label_is_of_each_row_and_a_merged_amount_is_refused(book, tmp_path, refused):
    book.active.merge_cells("D2:D3")
    assert read(tmp_path / "t.xlsx", book, log := ReadingLog())["observed"].tolist() == [1, 1, 0]
    assert [rule for rule, _ in log.steps["t"]] == ["merged_cells"]
    book.active.merge_cells("C2:C3")
    for options in [{}, {"columns": {"effort": "effort * 2"}}]:
        with refused("ambiguous", "the cells C2:C3 of effort are merged"):
            read(tmp_path / "t.xlsx", book, **options)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return target


def test_merged_cells_in_an_opendocument_sheet(tmp_path, request):
    source = request.path.with_name("workbooks") / "failed_formulas.ods"

    def merge_the_first_cell(part):
        first = rb"(>date</text:p>.*?</table:table-row>.*?<table:table-cell)(?= [^>]*value-type)"
        return re.sub(first, rb'\1 table:number-rows-spanned="2"', part, count=1, flags=re.S)

    path, log = rewritten(source, tmp_path / "t.ods", merge_the_first_cell), ReadingLog()
    read_table(TableSource(path=path), EVENT_COLUMNS, "t", Problems(), log=log)
    ((_, description),) = log.steps["t"]
    assert description == "In event_id, give each row of a merged cell its value: B4:B5."


def test_zeros_that_stand_for_uncalculated_formulas_are_refused(book, tmp_path, refused):
    book.active["E2"], book.active["E3"] = "=1+1", "=0+0"
    book.save(tmp_path / "t.xlsx")  # as with XlsxWriter, it is marked to be calculated on opening

    def with_results(*results):
        results = iter(results)
        return lambda part: re.sub(
            rb"</f><v ?(/>|></v>)", lambda _: b"</f><v>%d</v>" % next(results), part
        )

    with refused("bad_cell", "This formula has no stored result"):
        read(rewritten(tmp_path / "t.xlsx", tmp_path / "zeros.xlsx", with_results(0, 0)))
    path = rewritten(tmp_path / "t.xlsx", tmp_path / "real.xlsx", with_results(2, 0))
    assert read(path)["dead_captures"].tolist() == [2, 0, 0]


@pytest.mark.parametrize(
    ("sheet", "effort"), [("a*", 60), ("a?*", 65), (["ab", "a?"], 65), (["ab"], 5)]
)
def test_a_sheet_s_own_name_goes_before_a_pattern(book, tmp_path, sheet, effort):
    book.active._WorkbookChild__title = "a*"  # Excel allows no such name, but other programs do
    other = book.create_sheet("ab")
    for row in [HEADERS, ["C", 42003, 5, "N", 0]]:
        other.append(row)
    assert read(tmp_path / "t.xlsx", book, sheet=sheet)["effort"].sum() == effort
