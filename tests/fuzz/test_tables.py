"""Each method's tables, with cells spoilt."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import sefra_cli
from tests.fuzz.harness import NUMBERS, RANDOM, WORDS, fuzz, taken_or_refused
from tests.maps.fishery import FRAME, caught, events_on, spatial_project
from tests.methods.capture_rate import trawl
from tests.methods.catchability import fishery
from tests.methods.distribution import tags
from tests.methods.population import colony
from tests.support import Project


def events(folder):
    rows = events_on(FRAME, 60, np.random.default_rng(1))
    return spatial_project(folder, rows, caught(rows, np.arange(60) % 2))


def penguins(folder):
    years = ["2000", "2001", "2002", "2003"]
    seen = [(a, y, "breeder") for a in range(6) for at, y in enumerate(years) if (a + at) % 3]
    return colony.project_of(
        folder,
        sightings=pd.DataFrame(seen, columns=["animal", "fishing_year", "stage"]),
        counts=pd.DataFrame({"site": [*"aaaabbbb"], "fishing_year": years * 2, "nests": 20}),
        hatching=pd.DataFrame({"fishing_year": years, "hatched": [0, 1, 2, 2], "nests": 5}),
        fledging=pd.DataFrame({"fishing_year": years, "hatched": 9, "fledged": 7}),
    )


PROJECTS = {
    "sefra": Project,
    "sefra_events": events,
    "capture_rate": trawl.project_of,
    "capture_rate_events": lambda folder: trawl.project_of(folder, trawl.tows(1, 150), trawl.FULL),
    "catchability": lambda folder: fishery.project_of(folder, fishery.shelf_of(1, 400)),
    "distribution": tags.project_of,
    "population": penguins,
    "histories": lambda folder: colony.project_of(
        folder,
        colony.ADULTS | {"inputs.histories.first_year": "2000"},
        histories="history,count\n1010,3\n0110,-2\n1101,4\n",
    ),
}


def spoil(table, random):
    column, row = random.choice(list(table)), random.randrange(len(table))
    # Values that can be read get further than those that cannot.
    value = random.choice(random.choice([WORDS, NUMBERS, ["", "0", "90", *table[column][:3]]]))
    how = random.choice(["cell"] * 3 + ["column"] * 3 + ["header", "one row", "no rows", "twice"])
    if how == "cell":
        table = table.assign(**{column: table[column].mask(table.index == row, value)})
    elif how == "column":
        table = table.assign(**{column: value})
    elif how == "header":
        table = table.rename(columns={column: value})
    else:
        table = table.iloc[{"one row": [row], "no rows": [], "twice": [*table.index, row]}[how]]
    return table, (how, column, row, value)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROJECTS)
def test_a_spoilt_table_is_taken_or_refused(tmp_path, name):
    project = PROJECTS[name](tmp_path)
    assert project.problems() == []
    config = project.config.read_text("utf-8")
    tables = {
        path.name: pd.read_csv(path, dtype=str, keep_default_na=False)
        for path in sorted(tmp_path.glob("*.csv"))
        if path.name in config
    }

    @fuzz(10)
    @given(RANDOM)
    def spoilt(random):
        random.seed(f"{name} {random.random()}")  # or each name would meet the same changes
        file = random.choice(list(tables))
        table, change = spoil(tables[file], random)
        for each, rows in (tables | {file: table}).items():
            project.write(each, rows)
        with taken_or_refused((name, file, change)):
            sefra_cli.check(project.config)

    spoilt()
