"""From sightings and histories to the m-array, and the gaps in counts."""

import pandas as pd
import pytest

from sefra_cli.methods.population.demography import informed
from tests.methods.population.colony import ADULTS, TWO, model_of, project_of, refused
from tests.support import check_named

HEADER = "animal,fishing_year,region,stage\n"
FILLER = "z,2000,north,breeder\nz,2006,north,breeder\n"


def steps(project):
    project.run("groom")
    rows = project.table("groom/m_array").astype(str).to_numpy()
    return {" ".join(filter(None, row)) for row in rows}


def test_states_follow_from_age_and_from_breeding(tmp_path):
    sightings = HEADER + (
        "a,2000,north,chick\na,2001,south,non-breeder\na,2002,south,Breeder\na,2002,south,non_breeder\n"
        "a,2003,north,non_breeder\na,2003,south,non_breeder\n"
        "b,2000,north,juvenile\nb,2002,north,immature\n"
        "c,2001,south,immature\nc,2002,south,non_breeder\n"
    )
    project = project_of(tmp_path, TWO, sightings=sightings)
    assert steps(project) == {
        "2000 north age_0 2001 south age_1 1",
        "2001 south age_1 2002 south breeder 1",
        "2002 south breeder 2003 south non_breeder 1",
        "2003 south non_breeder 1",
        "2000 north age_1 2002 north non_breeder 1",
        "2002 north non_breeder 1",
        "2002 south non_breeder 1",
    }
    dropped = project.table("groom/set_aside_sightings")
    assert dropped.groupby("rule")["source_line"].agg(sorted).to_dict() == {
        "repeats": [5, 6],
        "unknown_age": [10],
    }


@pytest.mark.parametrize(
    ("rows", "said", "code"),
    [
        (
            "a,2001,north,chick\na,2002,north,breeder\n",
            "line 2: a cannot go from age_0 in north",
            "contradiction",
        ),
        (
            "a,2001,north,breeder\na,2003,south,breeder\n",
            "to breeder in south in 2003",
            "contradiction",
        ),
        ("a,2001,north,breeder\na,2003,north,chick\n", "line 3: a is a chick in 2003", "bad_row"),
        ("a,2001,north,breeder\na,2003,north,juvenile\n", "when it was older", "bad_row"),
        (
            "a,2000,north,chick\na,2000,north,breeder\n",
            "a is a chick in 2000, when it was older",
            "bad_row",
        ),
        ("a,2000,north,chick\na,2002,north,juvenile\n", "a is a juvenile in 2002", "bad_row"),
        ("a,2001,south,breeder\na,2004,south,breeder\n", "listed as not searched", "contradiction"),
    ],
)
def test_an_impossible_history_is_named_or_left_out(tmp_path, rows, said, code):
    settings = TWO | {"regions.south.not_searched": ["2004"]}
    project = project_of(tmp_path, settings, sightings=HEADER + rows + FILLER)
    assert said in refused(project, code)
    project.set({"groom.impossible_histories": "drop"})
    assert check_named(project.run("groom"), "impossible_histories").status == "warn"


def test_markings_choose_the_animals_and_vouch_for_the_sightings(tmp_path):
    markings = "animal,date,sex\na,2000-11-05,F\nb,2001-01-20,M\n"
    sightings = "animal,date\na,2002-12-01\nb,2001-12-01\n"
    settings = ADULTS | {"inputs.animals_where.sex": "F", "groom.fishing_year_start": 8}
    project = project_of(tmp_path, settings, markings=markings, sightings=sightings)
    assert steps(project) == {
        "2000/01 population breeder 2002/03 population breeder 1",
        "2002/03 population breeder 1",
    }
    project.write("sightings.csv", sightings + "c,2002-12-01\nb,1999-12-01\n")
    assert "c was never marked" in refused(project, "unmatched")
    assert "b is seen before it was marked" in refused(project, "contradiction")


def test_marks_inp_gives_what_a_table_does(tmp_path):
    settings = ADULTS | {"inputs.histories.first_year": "2000"}
    table = project_of(tmp_path, settings, histories="history,count\n1010,3\n0110,-2\n0001,1\n")
    expected = steps(table)
    assert "2001 population breeder 2002 population breeder 2" in expected
    assert "2002 population breeder 3" in expected  # the two removed are not released
    text = "/* dippers;\n 1981 */\r\n1010 1 2 9.5;\n/* x */ 0110 -2 0 8.1 ;\n0001 0 1 7;\n"
    table.write("marked.inp", text)
    table.set({"inputs.histories.path": "marked.inp"})
    assert "marked.inp, line 3: this record has 3 numbers" in refused(table, "ambiguous")
    table.set({"inputs.histories.groups": [1, 2]})
    assert steps(table) == expected


@pytest.mark.parametrize(
    ("text", "said", "code"),
    [
        ("history\n1010\n110\n", "leading zeros", "bad_cell"),
        ("history\n1010\n1.10\n", "has a character that is no code", "bad_cell"),
        ("history\n1010\n0000\n", "has no marking", "bad_cell"),
        ("history,freq\n1010,4\n", "looks like a number of animals", "ambiguous"),
        ("history,birds\n1100,50\n0111,4\n", "birds looks like a number of animals", "ambiguous"),
        ("history,count\n1010,1.5\n", "no whole number", "bad_cell"),
    ],
)
def test_a_bad_history_is_named(tmp_path, text, said, code):
    settings = ADULTS | {"inputs.histories.first_year": "2000"}
    assert said in refused(project_of(tmp_path, settings, histories=text), code)


def test_gaps_in_counts_are_filled_by_site_and_thin_years_are_not_fitted(tmp_path):
    counts = pd.DataFrame(
        [("big", 2000, 100), ("big", 2001, None), ("big", 2003, 70), ("big", 2004, 60)]
        + [("small", year, 10 + year % 10) for year in (2001, 2002, 2003)],
        columns=["site", "fishing_year", "nests"],
    )
    project = project_of(tmp_path, counts=counts)
    project.run("groom")
    totals = project.table("groom/counts")
    assert totals["nests"].tolist() == [111, 101, 92, 83, 73]
    assert totals["is_used"].tolist() == [1, 0, 0, 1, 1]


def test_a_frequency_of_nests_that_is_not_read_is_named(tmp_path):
    hatching = "fishing_year,hatched,Freq\n2000,0,5\n2000,1,10\n2000,2,25\n2002,2,1\n"
    project = project_of(tmp_path, hatching=hatching)
    doubt = check_named(project.run("groom"), "unused_counts")
    assert doubt.status == "warn" and "'Freq'" in doubt.finding
    project.set({"inputs.hatching.columns.nests": "Freq"})
    assert "unused_counts" not in {check.name for check in project.run("groom").checks}


def test_nests_become_trials(tmp_path):
    hatching = "fishing_year,hatched,nests\n2000,0,5\n2000,1,10\n2000,2,25\n2002,2,1\n"
    project = project_of(tmp_path, hatching=hatching)
    project.run("groom")
    trials = project.table("groom/trials").query("fishing_year == '2000'")
    assert trials[["trials", "successes"]].to_numpy().tolist() == [[40, 35], [35, 25]]
    project.write("hatching.csv", hatching + "2001,3,1\n")
    assert "3 hatched in one nest" in refused(project, "contradiction")


@pytest.mark.parametrize(
    ("table", "text", "said", "code"),
    [
        (
            "counts",
            "Long Point,2000,50\nlong  point,2003,50\n",
            "also written 'Long Point'",
            "ambiguous",
        ),
        (
            "counts",
            "A,2000,9\nB,2003,5\nTotal,2003,14\n",
            "line 4: 'Total' looks like a sum",
            "repeated",
        ),
        (
            "sightings",
            "J0101,2000,chick\nj101,2003,breeder\n",
            "'j101' is also written 'J0101'",
            "ambiguous",
        ),
    ],
)
def test_names_that_would_count_twice_are_refused(tmp_path, table, text, said, code):
    header = {"counts": "site,fishing_year,nests\n", "sightings": "animal,fishing_year,stage\n"}
    assert said in refused(project_of(tmp_path, **{table: header[table] + text}), code)


@pytest.mark.parametrize("is_sexed_as_chick", [False, True])
def test_a_rule_that_would_pick_survivors_is_refused(tmp_path, is_sexed_as_chick):
    chicks = [(n, 2000, "chick", "F" if is_sexed_as_chick and n % 2 else "") for n in range(60)]
    adults = [(n, 2003, "breeder", "F" if n % 2 else "") for n in range(20)]
    sightings = pd.DataFrame(chicks + adults, columns=["animal", "fishing_year", "stage", "sex"])
    project = project_of(tmp_path, {"inputs.animals_where.sex": "F"}, sightings=sightings)
    assert ("would pick survivors" in refused(project, "not_estimable")) != is_sexed_as_chick


def test_years_after_the_last_sighting_are_not_taken_for_deaths(tmp_path):
    counts = "fishing_year,nests\n2000,50\n2008,40\n"
    sightings = "animal,fishing_year,stage\na,2000,breeder\na,2006,breeder\n"
    project = project_of(tmp_path, sightings=sightings, counts=counts)
    assert "List 2007 and 2008" in refused(project, "missing_data")
    project.set({"regions.population.not_searched": ["2007", "2008"]})
    assert not project.problems()


def test_a_plain_number_fixes_a_rate_in_every_year(tmp_path):
    settings = TWO | {"model.rates.adult_survival.prior": 0.9}
    model = model_of(project_of(tmp_path, settings, sightings=HEADER + FILLER))
    assert (model.parameters.effect_of["adult_survival"] == -1).all()
    assert (model.parameters.effect_of["juvenile_survival"] >= 0).all()
    assert informed(model, "adult_survival").any(axis=0).tolist() == [True, False]
