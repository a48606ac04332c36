"""Histories with a column for each year, or in live/dead pairs."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.methods.population.colony import ADULTS, project_of, refused
from tests.support import check_named

CELLS = "1,0,1,0,f\n0,1,1,1,m\n1,0,0,0,f\n"
SEEN = [[0, 2], [1, 2, 3], [0]]  # the columns in which each animal has a 1


def give(folder, text, **options):
    settings = {f"inputs.histories.{key}": value for key, value in options.items()}
    return project_of(folder, ADULTS | settings, histories=text)


def sightings(project):
    project.run("ingest")
    return project.table("ingest/sightings").groupby("animal")["fishing_year"].agg(sorted).tolist()


def labelled(years):
    return [sorted(str(years[column]) for column in columns) for columns in SEEN]


PLAIN, SPLIT = range(2001, 2005), ["2001/02", "2002/03", "2003/04", "2004/05"]


@pytest.mark.parametrize(
    ("header", "options", "years"),
    [
        ("2001,2002,2003,2004", {}, PLAIN),
        ("y2001,y2002,y2003,y2004", {"first_year": 2001}, PLAIN),
        ("X2004,X2003,X2002,X2001", {}, PLAIN[::-1]),
        ("2001/02,2002/03,2003/04,2004/05", {}, SPLIT),
        ("X2001.02,X2002.03,X2003.04,X2004.05", {}, SPLIT),
        ("2001,2002,2003,2004", {"year_is": "start"}, SPLIT),
        ("a,b,c,d", {"columns": {"history": list("dcba")}, "first_year": 2001}, PLAIN[::-1]),
        ("s2001,s2002,s2003,s2004", {"columns": {"history": [f"s{y}" for y in PLAIN]}}, PLAIN),
    ],
)
def test_a_column_for_each_year(tmp_path, header, options, years):
    assert sightings(give(tmp_path, f"{header},sex\n{CELLS}", **options)) == labelled(years)


def test_a_year_with_no_column_is_one_with_no_search(tmp_path):
    project = give(tmp_path, f"2001,2002,2004,2005,sex\n{CELLS}")
    project.set({"regions.home": {}})
    assert "there is no column for 2003" in refused(project, "missing_column")
    project.set({"regions.home.not_searched": [2003]})
    assert sightings(project) == labelled([2001, 2002, 2004, 2005])


def test_words_and_empty_cells_before_marking(tmp_path):
    text = "2001,2002,2003,2004\nY,N,Y,N\nNA,Y,Y,Y\nY,N,N,N\n"
    project = give(tmp_path, text, values={"history": {"Y": 1, "N": 0}})
    assert sightings(project) == labelled(PLAIN)
    project.run("groom")
    changed = project.table("groom/ledger").groupby("rule")["rows_changed"].sum()
    assert changed[["values", "before_marking", "year_columns"]].tolist() == [11, 1, 3]


@pytest.mark.parametrize(
    ("text", "options", "said", "code"),
    [
        (
            f"2001,2002,2003,2004,sex\n{CELLS}",
            {"first_year": 2000},
            "begin in 2001",
            "contradiction",
        ),
        (f"2001,2002,2003,2003,sex\n{CELLS}", {}, "2003 is a column twice", "repeated"),
        (
            f"2001,2002,2003,y2003,sex\n{CELLS}",
            {},
            "do not each name a different year",
            "ambiguous",
        ),
        (
            f"a,b,c,d,sex\n{CELLS}",
            {"columns": {"history": list("abcd")}},
            "headers are not years",
            "missing_key",
        ),
        (
            "2001,2002,2003\n1,0,1\n1,,1\n",
            {},
            "line 3: the column of 2002 has no value",
            "bad_cell",
        ),
        (
            "2001,2002,2003\n1,10,1\n",
            {},
            "line 2: the column of 2002 has more than one",
            "bad_cell",
        ),
        ("2001,2002,2003,freq\n1,0,1,7\n", {}, "looks like a number of animals", "ambiguous"),
        ("history\n101\n", {}, "first_year: this key is required", "missing_key"),
        (
            "history\n101110\n",
            {"first_year": 2001, "format": "live_dead"},
            "is not in pairs",
            "bad_cell",
        ),
    ],
)
def test_bad_years_and_cells_are_named(tmp_path, text, options, said, code):
    assert said in refused(give(tmp_path, text, **options), code)


def simulated(animals, seed=1):
    """Six years with survival 0.75: the histories in pairs, and their live characters."""
    rng, pairs = np.random.default_rng(seed), Counter()
    for marked in rng.integers(5, size=animals):
        last = marked + rng.geometric(0.25) - 1
        years = np.arange(6)
        live = (years == marked) | ((years > marked) & (years <= last) & (rng.random(6) < 0.6))
        dead = (years == last) & (rng.random() < 0.3)
        pairs["".join(map(str, np.column_stack([live, dead]).astype(int).ravel()))] += 1
    table = pd.DataFrame({"history": list(pairs), "count": list(pairs.values())})
    return table, table.assign(history=table["history"].str[::2])


def test_live_dead_pairs_are_not_read_as_years(tmp_path):
    pairs, live = simulated(400)
    project = give(tmp_path / "pairs", pairs, first_year=2010)
    assert "look like MARK's live/dead pairs" in refused(project, "ambiguous")
    project.set({"inputs.histories.format": "live_dead"})
    plain = give(tmp_path / "live", live, first_year=2010)
    assert project.run("groom").checks == plain.run("groom").checks == []
    pd.testing.assert_frame_equal(project.table("groom/m_array"), plain.table("groom/m_array"))


def test_a_few_pairs_give_a_warning_that_the_format_settles(tmp_path):
    project = give(tmp_path, simulated(40)[0], first_year=2010)
    assert check_named(project.run("ingest"), "live_dead_pairs").status == "warn"
    project.set({"inputs.histories.format": "live"})
    assert project.run("ingest").checks == []


def test_a_first_year_that_puts_sightings_in_the_future(tmp_path):
    project = give(tmp_path, "history\n1010\n0111\n", first_year=date.today().year - 1)
    assert "3 records" in check_named(project.run("groom"), "future_years").finding
    project.set({"inputs.histories.first_year": date.today().year - 3})
    assert project.run("groom").checks == []


@pytest.mark.reference
def test_the_dippers_in_columns_give_the_same_m_array(tmp_path, reference_data):
    dippers = pd.read_csv(reference_data / "mark_recapture" / "dipper.csv", dtype=str)
    spread = pd.DataFrame(map(list, dippers["ch"]), columns=[f"X{y}" for y in range(1981, 1988)])
    wide = give(tmp_path / "wide", spread.assign(sex=dippers["sex"]))
    joined = give(tmp_path / "joined", dippers, first_year=1981, columns={"history": "ch"})
    assert wide.run("groom").checks == joined.run("groom").checks == []
    pd.testing.assert_frame_equal(wide.table("groom/m_array"), joined.table("groom/m_array"))
