import zipfile
from datetime import datetime, time
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import Problems
from sefra_cli.grooming.tables import CAPTURE_COLUMNS, EVENT_COLUMNS, OBSERVER_COLUMNS
from sefra_cli.inputs.tables import read_table

CSV = """\
Event ID;vessel;date;time;longitude;latitude;effort;observed
1;Tu\u0304i\u0304;25/03/2015;1430;190,1;50°18'S;1 200,5;Y
2;;4/3/2015;605;166°30'E;35S;800;no
"""
MOMENTS = [datetime(2015, 3, 25), datetime(2015, 3, 4)]
PLAIN = {
    "event_id": ["1", "2"],
    "vessel": ["Tūī", ""],
    "date": MOMENTS,
    "time": [52200, 21900],
    "longitude": [-169.9, 166.5],
    "latitude": [-50.3, -35],
    "effort": [1200.5, 800],
    "observed": [1, 0],
}
TYPED = PLAIN | {"time": [time(14, 30), time(6, 5)], "observed": [True, False]}


def values(path, columns=EVENT_COLUMNS, headers=None):
    problems = Problems()
    source = TableSource(path=path, columns=headers or {})
    table = read_table(source, columns, "inputs.effort", problems, others=False)
    problems.raise_if_any()
    table = table.drop(columns=["source_file", "source_line"])
    return table.astype({"event_id": "str"} if "event_id" in table else {}).to_dict("list")


@pytest.fixture
def csv(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_text_as_people_type_it(csv):
    assert values(csv(CSV)) == PLAIN


def test_zipped_text(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tows.csv", CSV)
    assert values(tmp_path / "t.zip") == PLAIN


def workbook(path, columns):
    book = openpyxl.Workbook()
    for row in [["Tows"], [], list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    book.save(path)
    return path


def test_typed_workbook(tmp_path):
    assert values(workbook(tmp_path / "t.xlsx", TYPED | {"event_id": [1, 2]})) == PLAIN


@pytest.mark.parametrize(
    ("name", "array"),
    [
        ("event_id", pa.array([1, 2], pa.uint16())),
        ("event_id", pa.array([1.0, 2.0])),
        ("event_id", pa.array([Decimal(1), Decimal(2)])),
        ("vessel", pa.array(["Tūī", None]).dictionary_encode()),
        ("vessel", pa.array(["Tūī ", None], pa.large_string()).dictionary_encode()),
        ("vessel", pa.array(["Tūī".encode(), None])),
        ("date", pa.array(pd.DatetimeIndex(MOMENTS, tz="Pacific/Auckland").as_unit("ns"))),
        ("date", pa.array([each.date() for each in MOMENTS])),
        ("date", pa.array([20150325, 20150304])),
        ("date", pa.array(["25/3/2015", "4/3/2015"]).dictionary_encode()),
        ("time", pa.array([52200, 21900], pa.duration("s"))),
        ("time", pa.array([1430, 605])),
        ("longitude", pa.array([190.1, 166.5], pa.float32())),
        ("latitude", pa.array([Decimal("-50.30"), Decimal("-35.00")])),
        ("effort", pa.array([1200.5, 800], pa.float32())),
        ("effort", pa.array(["1,200.5", "800"])),
        ("observed", pa.array([1.0, 0.0])),
        ("observed", pa.array(["Y", "N"]).dictionary_encode()),
    ],
    ids=lambda value: str(getattr(value, "type", value)),
)
def test_parquet_types(tmp_path, name, array):
    pq.write_table(pa.table(TYPED | {name: array}), tmp_path / "t.parquet")
    assert values(tmp_path / "t.parquet") == PLAIN


@pytest.mark.parametrize("kind", [pa.uint64(), pa.decimal128(38)], ids=str)
def test_long_identifiers_keep_their_digits(tmp_path, kind):
    ids = pa.array([2**63 + 1, 2**63 + 2], pa.uint64()).cast(kind)
    pq.write_table(pa.table({"event_id": ids}), tmp_path / "t.parquet")
    assert values(tmp_path / "t.parquet") == {"event_id": [str(2**63 + 1), str(2**63 + 2)]}


def test_parquet_nulls_are_missing(tmp_path):
    kinds = {"observed": pa.bool_(), "effort": pa.int32(), "latitude": pa.int8()}
    table = {name: pa.array([1, None]).cast(kind) for name, kind in kinds.items()}
    table |= {"vessel": pa.array([7, None]), "cell_id": pa.nulls(2)}
    pq.write_table(pa.table(table), tmp_path / "t.parquet")
    found = values(tmp_path / "t.parquet")
    assert (found["vessel"], found["cell_id"]) == (["7", ""], ["", ""])
    assert [str(float(each)) for name in kinds for each in found[name]] == ["1.0", "nan"] * 3


def test_a_glob_joins_formats(tmp_path, csv):
    csv(CSV)
    pq.write_table(pa.table(TYPED | {"event_id": [1, 2]}), tmp_path / "t.parquet")
    workbook(tmp_path / "t.xlsx", TYPED)
    assert values(tmp_path / "t.*") == {name: column * 3 for name, column in PLAIN.items()}


def test_links_saved_by_pandas_or_r_still_match(csv):
    text = "event_id,vessel\n12.0,7.0\n1e+05,NA\nNA,007\n12.10,1.5\n"
    assert values(csv(text), OBSERVER_COLUMNS) == {
        "event_id": ["12", "100000", "", "12.10"],
        "vessel": ["7", "NA", "007", "1.5"],
    }


def test_a_yes_under_dead_is_not_read_as_alive(csv, refused):
    with refused("ambiguous", "wrong way round"):
        values(csv("Dead,count\nY,1\n"), CAPTURE_COLUMNS, {"alive": "Dead"})


def test_status_of_a_capture(csv):
    found = values(csv("alive,count\nAlive,1\nD,1\nTRUE,1\nunknown,1\n"), CAPTURE_COLUMNS)
    assert str(found["alive"]) == "[1.0, 0.0, 1.0, nan]"


@pytest.mark.parametrize(
    ("text", "columns", "code", "words"),
    [
        ("date,effort\n03/04/2015,1\n", EVENT_COLUMNS, "ambiguous", "inputs.effort.date_order"),
        ("latitude,longitude\n166,-50\n", EVENT_COLUMNS, "bad_cell", "not swapped"),
        ("observed,effort\nA,1\n", EVENT_COLUMNS, "bad_cell", "neither yes nor no"),
        ("alive,count\nX,1\n", CAPTURE_COLUMNS, "bad_cell", "neither alive nor dead"),
    ],
)
def test_doubtful_cells_are_refused(csv, refused, text, columns, code, words):
    with refused(code, words):
        values(csv(text), columns)
