import pytest

from tests.support import EFFORT, POPULATION, check_named

WITH_OVERLAP = """\
fishing_year,fishery_group,effort,observed_effort,live_captures,dead_captures,overlap,observed_overlap
2014/15,TRAWL,1000,500,1,4,10,5
2015/16,TRAWL,1000,400,0,2,6,0
2016/17,TRAWL,1000,600,1,5,14,9
"""


def only_problem(project, code):
    (problem,) = project.problems()
    assert problem.code == code, problem
    return str(problem)


def ledger_entry(project, rule):
    return project.table("groom/ledger").set_index("rule").loc[rule]


def overlap(project):
    return project.table("overlap/overlap").set_index(["fishery_group", "fishing_year"])


def test_effort_stands_in_for_overlap_and_says_so(project):
    result = project.run("overlap")
    table = overlap(project)
    assert table.loc[("NET", "2016/17"), ["overlap", "observed_overlap"]].tolist() == [400, 200]
    assert check_named(result, "overlap_source").status == "note"


def test_overlap_columns_are_used(project):
    project.write("effort.csv", WITH_OVERLAP.replace("6,0\n", "6,3\n"))
    result = project.run("overlap")
    assert overlap(project)["observed_overlap"].tolist() == [5, 3, 9]
    assert [check.name for check in result.checks] == ["representativeness"]


def test_observed_overlap_from_coverage_is_ledgered_and_warned_of(project):
    project.write("effort.csv", WITH_OVERLAP.replace("observed_overlap", "obs_overlap"))
    result = project.run("overlap")
    assert overlap(project)["observed_overlap"].tolist() == pytest.approx([5, 2.4, 8.4])
    assert ledger_entry(project, "observed_overlap")["rows_changed"] == 3
    assert "obs_overlap" in check_named(result, "unused_overlap").finding


def test_overlap_columns_in_different_units_are_warned_of(project):
    project.write("effort.csv", WITH_OVERLAP.replace(",10,5", ",1000,5").replace("6,0\n", "6,3\n"))
    assert check_named(project.run("overlap"), "representativeness").status == "warn"


def test_coverage_above_all_names_the_stratum(project):
    project.write("effort.csv", EFFORT.replace("NET,200,100", "NET,200,250"))
    problem = only_problem(project, "bad_row")
    assert "line 6: NET in 2015/16 has an observed effort of 250 out of 200" in problem


def test_coverage_above_all_can_raise_the_total(project):
    project.write("effort.csv", EFFORT.replace("NET,200,100", "NET,200,250"))
    project.set({"groom.excess_coverage": "raise_effort"})
    result = project.run("overlap")
    assert overlap(project).loc[("NET", "2015/16"), "effort"] == 250
    assert ledger_entry(project, "excess_coverage")["effort_lost"] == -50
    changes = project.table("groom/changes")
    assert changes[["source_line", "old_value", "new_value"]].to_numpy().tolist() == [[6, 200, 250]]
    assert "NET in 2015/16" in check_named(result, "excess_coverage").finding


def test_captures_at_zero_density_stop_the_run(project):
    project.write("effort.csv", WITH_OVERLAP)
    problem = only_problem(project, "contradiction")
    assert "line 3: TRAWL in 2015/16 has 2 captures but no observed overlap" in problem


def test_captures_at_zero_density_can_be_dropped(project):
    project.write("effort.csv", WITH_OVERLAP)
    project.set({"groom.zero_density_captures": "drop"})
    result = project.run("overlap")
    assert overlap(project)["dead_captures"].tolist() == [4, 0, 5]
    assert ledger_entry(project, "zero_density_captures")["captures_lost"] == 2
    assert check_named(result, "zero_density_captures").status == "warn"


def test_density_can_be_floored(project):
    project.write("effort.csv", WITH_OVERLAP)
    project.set({"groom.zero_density_captures": "floor", "groom.density_floor": 0.1})
    project.run("overlap")
    # The mean density is 30 / 3000, so the floor on 400 observed tows is 0.4.
    assert overlap(project)["observed_overlap"].tolist() == pytest.approx([5, 0.4, 9])
    assert overlap(project)["overlap"].tolist() == pytest.approx([10, 6.4, 14])


def test_captures_without_observed_effort_are_refused(project):
    project.write("effort.csv", EFFORT.replace("200,100,1,2", "200,0,0,2"))
    assert "dead_captures is 2, but observed_effort is 0" in only_problem(project, "bad_row")


def test_empty_captures_are_zero_only_where_nothing_was_observed(project):
    project.write("effort.csv", EFFORT.replace("200,100,1,2", "200,0,–,"))
    project.run("overlap")
    assert overlap(project).loc[("NET", "2015/16"), "dead_captures"] == 0
    assert ledger_entry(project, "empty_cells")["rows_changed"] == 1
    project.write("effort.csv", EFFORT.replace("200,100,1,2", "200,100,1,"))
    assert "line 6: dead_captures is empty" in only_problem(project, "bad_row")


def test_a_repeated_row_is_refused(project):
    project.write("effort.csv", EFFORT + "2014/15,net ,300,100,0,3\n")
    problem = only_problem(project, "repeated")
    assert "line 8: this row has the same year and labels as effort.csv, line 5" in problem


def test_rows_told_apart_by_another_column_are_summed(project):
    lines = [f"{line},north" for line in EFFORT.splitlines()] + ["2014/15,NET,50,10,0,1,south"]
    project.write("effort.csv", "\n".join(lines))
    result = project.run("overlap")
    assert overlap(project).loc[("NET", "2014/15"), "effort"] == 350
    assert ledger_entry(project, "sum_rows")["rows_changed"] == 2
    assert "5 and 8" in check_named(result, "summed_rows").finding


def test_a_total_row_is_refused(project):
    project.write("effort.csv", EFFORT + "2014/15,Total,1300,600,1,7\n")
    assert "looks like a total" in only_problem(project, "bad_row")


def test_rules_merge_and_split_groups(project):
    groups = {
        "EARLY": {"where": {"fishery_group": ["trawl", "NET"], "fishing_year": {"max": "2015/16"}}},
        "BIG": {"where": {"fishing_year": 2017, "effort": {"min": 800}}},
        "SMALL": {"where": {"fishing_year": "2016/17", "effort": {"below": 800}}},
    }
    project.set({"fishery_groups": groups})
    project.run("overlap")
    assert overlap(project)["effort"].to_dict() == {
        ("BIG", "2016/17"): 800,
        ("EARLY", "2014/15"): 1300,
        ("EARLY", "2015/16"): 1400,
        ("SMALL", "2016/17"): 400,
    }


def test_a_row_in_two_groups_is_refused(project):
    big = {"where": {"effort": {"min": 1100}}}
    project.set({"fishery_groups": {"TRAWL": {}, "NET": {}, "BIG": big}})
    problem = only_problem(project, "ambiguous")
    assert "line 3: this row is in the fishery groups TRAWL and BIG" in problem


def test_a_rule_on_an_unknown_column_is_refused(project):
    project.set({"fishery_groups": {"A": {"where": {"fishery_grup": "NET"}}}})
    assert "Did you mean 'fishery_group'?" in only_problem(project, "missing_column")


def test_unmatched_rows_stop_the_run_or_are_set_aside(project):
    project.set({"fishery_groups": {"TRAWL": {}}})
    assert [(problem.code, problem.where) for problem in project.problems()] == [
        ("unmatched", f"effort.csv, line {line}") for line in (5, 6, 7)
    ]
    project.set({"groom.unmatched_rows": "drop"})
    result = project.run("overlap")
    entry = ledger_entry(project, "unmatched_rows")
    assert (entry["effort_lost"], entry["captures_lost"]) == (900, 11)
    assert project.table("groom/set_aside")["source_line"].tolist() == [5, 6, 7]
    assert overlap(project)["effort"].sum() == 3000
    assert check_named(result, "unmatched_rows").status == "warn"


def test_years_can_be_limited(project):
    project.set({"groom.years": {"min": "2015/16"}})
    project.run("overlap")
    assert set(project.table("overlap/overlap")["fishing_year"]) == {"2015/16", "2016/17"}
    assert ledger_entry(project, "years")["effort_lost"] == 1300


def test_a_gap_in_a_group_is_warned_of(project):
    project.write("effort.csv", EFFORT.replace("2015/16,NET,200,100,1,2\n", ""))
    assert "NET in 2015/16" in check_named(project.run("overlap"), "gaps").finding


def test_a_group_that_ends_in_the_current_period_is_warned_of(project):
    project.write("effort.csv", EFFORT.replace("2016/17,NET,400,200,1,4\n", ""))
    assert "NET after 2015/16" in check_named(project.run("predict"), "current_period").finding


@pytest.mark.parametrize(
    ("population", "code", "message"),
    [
        (
            POPULATION.replace("2015/16,5200,100\n", ""),
            "missing_data",
            "no population of seal for 2015/16",
        ),
        (POPULATION + "2016/17,1,0\n", "repeated", "the population in 2016/17 is given again"),
        (POPULATION.replace("5200,100", "0,0"), "bad_row", "may well be 0 or less"),
        (POPULATION.replace("5200,100", "100,5200"), "bad_row", "may well be 0 or less"),
        ("fishing_year,mean,sd\n2015,9,1\n2016,9,1\n2017,9,1\n", "contradiction", "Set `year_is`"),
    ],
)
def test_bad_population_tables_are_refused(project, population, code, message):
    project.write("population.csv", population)
    assert message in only_problem(project, code)


def test_live_captures_may_be_absent_only_if_all_are_dead(project):
    project.write("effort.csv", EFFORT.replace("live_captures", "other"))
    assert "no column 'live_captures'" in only_problem(project, "missing_column")
    project.set({"priors.p_live": 0})
    assert project.problems() == []


def test_live_captures_that_the_config_rules_out_are_refused(project):
    project.set({"priors.p_live": 0})
    assert [problem.code for problem in project.problems()] == ["contradiction"] * 5


def test_every_species_needs_every_row(project):
    header, *rows = EFFORT.splitlines()
    lines = [f"species,{header}", *(f"Seal,{r}" for r in rows), *(f"tern,{r}" for r in rows[:-1])]
    project.write("effort.csv", "\n".join(lines))
    project.set({"species.tern": {"population": 900, "rmax": 0.1}})
    assert "tern has no row for NET 2016/17" in only_problem(project, "missing_data")


def test_totals_and_the_current_period_are_checked_against_the_data(project):
    project.set({"totals": {"BOTH": ["TRAWL", "NETS"]}, "risk.current_years": 4})
    assert [(problem.code, problem.where) for problem in project.problems()] == [
        ("missing_data", "risk.current_years"),
        ("unknown_name", "totals.BOTH"),
    ]
