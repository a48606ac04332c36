import bz2
import gzip
import io
import lzma
import random
import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from sefra_cli.core.errors import InputError

HEADER = "year,group,effort,dead\n"
TEXT = HEADER + "2015/16,NA,1446.5,1\n2016/17,Côte,86,0\n2016/17,007,0.25,12\n"
ROWS = [["2015/16", "NA", 1446.5, 1], ["2016/17", "Côte", 86, 0], ["2016/17", "007", 0.25, 12]]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SAVED = {
    **{encoding: TEXT.encode(encoding) for encoding in ENCODINGS},
    **{f"delimiter {mark!r}": TEXT.replace(",", mark) for mark in [";", "\t", "|", "  ", ", "]},
    **{f"line end {end!r}": TEXT.replace("\n", end) for end in ["\r\n", "\r", "\n\n", ",\n"]},
    **{module.__name__: module.compress(TEXT.encode()) for module in (gzip, bz2, lzma)},
    "decimal comma": TEXT.replace(",", ";").replace(".", ","),
    "title": "Effort, by year\nsep=,\n\n" + TEXT + ",,,\n\x1a",
    "header spelling": TEXT.replace(HEADER, ' Year ,"GROUP",Effort.,dead\n'),
    "separator after rows": HEADER + TEXT.removeprefix(HEADER).replace("\n", ",\n"),
    "separator after header": TEXT.replace("dead", "dead,"),
    "look-alike text": TEXT.replace("Côte", "\u200bCo\u0302te\u00a0"),
}


def values(table):
    return table[["year", "group", "effort", "dead"]].to_numpy().tolist()


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table({"year": [2016, 2017], "group": ["a", "b"], **columns}), file)
    return file.getvalue()


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_rows(read, form):
    assert values(read(SAVED[form])) == ROWS


@pytest.mark.parametrize(
    ("word", "encoding"), [("Трал", "cp1251"), ("拖网", "gbk"), ("トロール", "cp932")]
)
def test_another_code_page_must_be_declared(read, word, encoding, refused):
    content = TEXT.replace("Côte", word).encode(encoding)
    with refused("wrong_format", r"(?s)line 3: this is not UTF-8.*`encoding`"):
        read(content)
    assert read(content, encoding=encoding)["group"][1] == word


def test_columns_are_mapped_and_others_kept_as_text(read):
    table = read("Tows,year,group,Vessel ID\n5,2017,a,007\n", columns={"effort": "tows"})
    assert table.loc[0, ["effort", "vessel_id"]].tolist() == [5, "007"]


REFUSED = [
    ("", "missing_data", "this file is empty"),
    ("\x1a", "missing_data", "this file is empty"),
    (HEADER, "missing_data", "has no rows"),
    (b"PK\x03\x04", "damaged_file", "cannot be read as a workbook"),
    (b"PAR1 and no more", "damaged_file", "Parquet file cannot be read"),
    (gzip.compress(TEXT.encode())[:-9], "damaged_file", "compressed file is damaged"),
    (
        TEXT.encode() + "2017/18,Côte,1,1".encode("cp1252"),
        "wrong_format",
        "line 5: this is not UTF-8",
    ),
    (TEXT.replace("007", "007\0"), "damaged_file", "line 4: this holds a NUL"),
    (
        TEXT.replace("effort", "efort"),
        "missing_column",
        "`inputs.t.columns.effort`. Did you mean 'efort'?",
    ),
    (TEXT.replace("dead", "Effort"), "ambiguous", "2 columns are headed 'effort'"),
    (HEADER + "2017,a,1,446,2\n", "bad_row", "line 2: this row has 5 cells"),
    ("year,group,effort,dead,note\n2017,a,1,446,2,\n", "bad_row", "line 2: this row has 6 cells"),
    ("year,group,effort,dead,\n2017,a,1,446,2,\n", "bad_row", "line 2: this row has 6 cells"),
    ("year,group,effort,dead,vessels\n2017,a,2,14\n", "bad_row", "line 2: this row has 4 cells"),
    (TEXT[:-4], "bad_row", "line 4: this row has 3 cells"),
    (TEXT.replace("NA", '"NA'), "bad_row", "line 2: this row cannot be read"),
    (HEADER + '2016,"a,5,1\n2017,b",6,2\n', "bad_row", "line 2: this row cannot be read"),
    (TEXT + "Total,all,5,1\n", "bad_cell", "line 5: year is 'Total', which is not a fishing year"),
    (TEXT + "2018,a,5,1\n", "ambiguous", "`inputs.t.year_is`"),
    (HEADER + "2017,,5,1\n", "bad_cell", "group is empty"),
    (HEADER + "2017,a,n/a,1\n", "bad_cell", "effort is 'n/a', and a value is needed"),
    (HEADER + "2017,a,5,-999\n", "bad_cell", "dead is '-999', and cannot be negative"),
    (HEADER + "2017,a,5,1.5\n", "bad_cell", "must be a whole number"),
    (HEADER + "2017,a,5,3e9\n", "bad_cell", "must be a whole number up to 1,000,000,000"),
    ("year;group;effort\n2017;a;1.446\n", "ambiguous", "`inputs.t.decimal`"),
    (parquet(effort=[1, float("inf")]), "bad_cell", "effort is 'inf'"),
    (parquet(effort=[True, False]), "bad_cell", "effort is 'true'"),
    (parquet(effort=[[1, 2], [3]]), "bad_cell", "effort is '[1, 2]'"),
]


@pytest.mark.parametrize(("content", "code", "words"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals(read, refused, content, code, words):
    with refused(code, re.escape(words)):
        read(content)


@pytest.mark.parametrize("name", ["t.xlsx", "t.XLS", "t.ods"])
def test_random_bytes_under_a_workbook_s_name_are_not_taken_for_text(read, refused, name):
    with refused("damaged_file", "not a workbook, or it is damaged") as caught:
        read(random.Random(1).randbytes(999), name)
    assert "UTF-8" not in str(caught.value)


def test_text_under_a_workbook_s_name_is_read(read, refused):
    assert values(read(TEXT, "t.xls")) == ROWS
    with refused("bad_value", "'ansi-ish' is not a known encoding"):
        read(TEXT, "t.xls", encoding="ansi-ish")


def test_an_unknown_encoding(read, refused):
    with refused("bad_value", "'ansi-ish' is not a known encoding"):
        read(TEXT, encoding="ansi-ish")


def test_lines_count_titles_blanks_and_line_breaks_in_cells(read, monkeypatch):
    monkeypatch.setattr("sefra_cli.inputs.table_file.CHUNK_ROWS", 2)
    text = f'A title\n\n{HEADER}2015,"a\nb",1,0\n\n2016,a,2,\n2017,a,3,0\n'
    assert read(text)["source_line"].tolist() == [4, 7, 8]
    with pytest.raises(InputError) as caught:
        read(text.replace(",1,", ",x,").replace(",3,", ",y,"))
    assert [each.where for each in caught.value.problems] == ["t.csv, line 4", "t.csv, line 8"]


def test_many_bad_rows_are_counted(read, refused):
    with refused("bad_cell", "The same is true of 14 later rows") as caught:
        read(HEADER + "2017,a,1x,0\n" * 25 + "2017,a,1,0\n")
    assert len(caught.value.problems) == 11


def test_a_fault_of_a_whole_column_is_one_problem(read, refused):
    with refused(
        "bad_cell", "The same is true of all 25 rows from here to t.csv, line 26"
    ) as caught:
        read(HEADER + "2017,a,x,0\n" * 25)
    assert len(caught.value.problems) == 1


def test_parquet(read, refused):
    content = parquet(
        group=pa.array(["NA", "007"]).dictionary_encode(),
        effort=[Decimal("1.446"), Decimal("86")],
        dead=[1000, 0],
        trip=[2**53 + 1, None],
        area=[7.0, None],
    )
    table = read(content, year_is="end")
    assert values(table) == [["2015/16", "NA", 1.446, 1000], ["2016/17", "007", 86, 0]]
    assert table[["trip", "area"]].to_numpy().tolist() == [["9007199254740993", "7"], ["", ""]]
    with refused("bad_cell", r"t\.parquet, row 2: effort is empty"):
        read(parquet(effort=[1, None]), "t.parquet")


PIECES = [bytes([byte]) for byte in b',;\t "\n\r\0\x1a\xe9\xff.-1e'] + [b"2017,a,5,1\n", b"2017,a,"]


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from([HEADER.encode(), b"", b"\xff\xfe", b"\x1f\x8b", b"BZh"]),
    st.lists(st.sampled_from(PIECES), max_size=12).map(b"".join),
)
@example(HEADER.encode(), b"2017,a,5,1")
def test_any_bytes_are_read_or_refused(read, start, rest):
    try:
        table = read(start + rest)
    except InputError:
        return
    assert len(table) > 0
    assert (table["effort"] >= 0).all()
