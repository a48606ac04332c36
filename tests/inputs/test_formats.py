"""Parquet folders, Feather, R's files, parts of a sheet, and files that are not tables."""

import gzip
import sqlite3
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import sefra_cli
from sefra_cli.config.files import files_of, partitions_of
from sefra_cli.config.schema import TableSource
from sefra_cli.core.errors import Problems
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.tables import read_table
from tests.grooming.fleet import Fleet, events

R_FILES = Path(__file__).parent / "r_files"
COLUMNS = [
    Column(name, kind, "", required=False, may_be_empty=True)
    for name, kind in {
        "event_id": "key",
        "date": "date",
        "day": "date",
        "year": "count",
        "group": "label",
        "effort": "amount",
        "observed": "flag",
    }.items()
]


def table(path, log=None, **options):
    problems = Problems()
    rows = read_table(TableSource(path=path, **options), COLUMNS, "t", problems, log=log)
    problems.raise_if_any()
    return rows


@pytest.mark.parametrize(("name", "sheet"), [("tows.rds", None), ("tows.rda", "tows")])
def test_a_data_frame_reads_as_r_shows_it(name, sheet):
    rows = table(R_FILES / name, sheet=sheet)
    assert rows["date"].dt.strftime("%F %R").tolist()[:2] == [
        "2020-12-31 23:30",
        "2021-01-01 06:00",
    ]
    assert rows["day"].dt.strftime("%F").fillna("").tolist() == ["2020-12-31", "2021-01-01", ""]
    assert rows["group"].tolist() == ["Tītī", "", "trawl"]
    assert rows["note"].tolist() == ["a", "", "NA"]
    assert rows[["effort", "observed"]].fillna(-1).T.to_numpy().tolist() == [
        [1.234, -1, 3],
        [1, 0, -1],
    ]


def test_what_an_r_file_leaves_open_is_said(tmp_path, refused):
    with refused("ambiguous", r"are tows and fewer(?s:.*)`t.sheet`"):
        table(R_FILES / "tows.rda")
    with refused("wrong_format", "holds no data frame"):
        table(R_FILES / "vector.rds")
    (cut := tmp_path / "cut.rds").write_bytes(
        gzip.decompress((R_FILES / "tows.rds").read_bytes())[:200]
    )
    with refused("damaged_file", "this R file cannot be read"):
        table(cut)
    table(R_FILES / "tows.rda", log := ReadingLog(), sheet="fewer")
    assert [doubt.name for doubt in log.doubts["t"]] == ["unstated_zone"]


TOWS = pd.DataFrame({"year": [2020, 2020, 2021], "group": ["a b", "c/d", "a b"], "effort": 1.234})


@pytest.mark.parametrize(
    ("name", "save"), [("t.csv", pd.DataFrame.to_csv), ("t.parquet", pd.DataFrame.to_parquet)]
)
def test_a_sheet_named_for_a_file_without_sheets_is_questioned(tmp_path, name, save):
    save(TOWS, tmp_path / name, index=False)
    log = ReadingLog()
    assert len(table(tmp_path / name, log, sheet="tows")) == 3
    (warning,) = log.doubts["t"]
    assert (warning.name, warning.status) == ("idle_key", "warn")
    assert "`t.sheet`" in warning.finding and name in warning.finding
    table(tmp_path / name, log := ReadingLog())
    assert not log.doubts


def test_a_sheet_that_one_file_of_several_has_is_not_questioned(tmp_path):
    TOWS.to_parquet(tmp_path / "t.parquet")
    TOWS.to_excel(tmp_path / "t.xlsx", sheet_name="tows", index=False)
    log = ReadingLog()
    assert len(table(tmp_path / "t.*", log, sheet="tows")) == 6
    assert not log.doubts


def test_check_warns_of_a_sheet_that_a_layout_names_unless_it_is_null(tmp_path):
    (tmp_path / "agency.yaml").write_text("layout: events\nsheet: tows\n")
    fleet = Fleet(tmp_path).give(events(effort=[5, 10], live_captures=0))
    # With live captures, no other key is idle.
    fleet.set({"inputs.effort.layout": "agency.yaml", "priors.p_live": 0.2})

    def warnings():
        checks = sefra_cli.check(fleet.config).checks
        return [check.name for check in checks if "`inputs.effort.sheet`" in check.finding]

    assert warnings() == ["idle_key"]
    fleet.config.write_text(fleet.config.read_text().replace("unit:", "sheet: null\n    unit:"))
    assert warnings() == []


def test_feather(tmp_path):
    TOWS.to_feather(tmp_path / "t.feather", chunksize=2)
    rows = table(tmp_path / "t.feather")
    assert rows[list(TOWS)].to_numpy().tolist() == TOWS.to_numpy().tolist()
    assert rows["source_line"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("pattern", ["", "**/*.parquet"])
def test_a_partitioned_folder_reads_as_pandas_reads_it(tmp_path, pattern):
    TOWS.to_parquet(tmp_path / "tows", partition_cols=["year", "group"])  # three equal files
    rows, expected = table(tmp_path / "tows" / pattern), pd.read_parquet(tmp_path / "tows")
    assert rows[list(TOWS)].to_numpy().tolist() == expected[list(TOWS)].to_numpy().tolist()


def test_a_renamed_partition_makes_the_run_stale(tmp_path):
    fleet = Fleet(tmp_path)
    events(effort=[500, 1500]).to_parquet(tmp_path / "tows", partition_cols=["fishery_group"])
    assert fleet.groom({"inputs.effort.path": "tows"}).by_group("effort") == {"TRAWL": 2000}
    (tmp_path / "tows/fishery_group=TRAWL").rename(tmp_path / "tows/fishery_group=NET")
    assert sefra_cli.status(fleet.config, run_dir=fleet.run_dir).stages[0].state == "stale"


def test_a_range_picks_one_of_two_tables_on_a_sheet(tmp_path, refused):
    book = openpyxl.Workbook()
    for row in [["Public"], ["year", "effort", None, "year", "effort"], [2020, 1, None, 2020, 5]]:
        book.active.append(row)
    book.save(path := tmp_path / "t.xlsx")
    with refused("ambiguous", r"2 columns are headed(?s:.*)`t.range`"):
        table(path)
    for area, effort in [("A:B", 1), ("d2:e3", 5)]:
        assert table(path, range=area).loc[0, ["effort", "source_line"]].tolist() == [effort, 3]


def test_a_sound_file_of_another_format_is_named(tmp_path, refused):
    with sqlite3.connect(tmp_path / "t.db") as database:
        database.execute("create table tows (effort)")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "effort\n1\n")
        archive.writestr("b.csv", "effort\n1\n")
    (tmp_path / "t.shp").write_bytes(b"\0\0\x27\x0a" + bytes(96))
    (tmp_path / "t.json").write_text('{"type": "FeatureCollection", "features": []}')
    (tmp_path / "t.nc.gz").write_bytes(gzip.compress(b"CDF\x01" + bytes(28)))
    kinds = {
        "db": "SQLite",
        "zip": "archive",
        "shp": "shapefile",
        "json": "GeoJSON",
        "nc.gz": "NetCDF",
    }
    for suffix, words in kinds.items():
        with refused("wrong_format", f"this is an? {words}.*needs a table"):
            table(tmp_path / f"t.{suffix}")


def test_only_folders_within_the_data_set_give_columns(tmp_path):
    folder = tmp_path / "group=kept here" / "tows"
    for name in ("year=2020/batch/part.parquet", "_temporary/year=2020/part.parquet"):
        (folder / name).parent.mkdir(parents=True)
        TOWS[:1].drop(columns=["year", "group"]).to_parquet(folder / name)
    (file,) = files_of(pattern := folder / "**" / "*.parquet")
    assert partitions_of(file, pattern) == {"year": "2020"}
