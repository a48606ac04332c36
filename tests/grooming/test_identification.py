"""Captures of unknown sex, age or species."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.methods.sefra.posterior import allocate
from tests.grooming.fleet import events
from tests.monte_carlo import Quadrature, assert_distribution, count_limits

SEXES = {
    "species.seal.population": None,
    "species.seal.units": {
        "female": {"population": 3000, "captures_where": {"sex": "F"}},
        "male": {"population": 1000, "captures_where": {"sex": "M"}},
    },
}
# Counts are powers of two, so that every sum says which rows are in it.
SEXED = {"event_id": 1, "sex": ["F", "m", "", "Unknown"], "count": [1, 2, 4, 8]}
TREE = {
    "code": ["DIP", "DIQ", "DIX", "ROY", "DIO", "PRO"],
    "parent_code": ["ROY", "ROY", "DIO", "DIO", "aves", "aves"],
}
MODEL = {"groom.unidentified_captures": "model"}


def birds(*names, **rules):
    bird = {"population": 1000, "rmax": 0.05}
    ruled = {name: bird | {"captures_where": rule} for name, rule in rules.items()}
    return {"species": dict.fromkeys(names, bird) | ruled}


def coded(*codes):
    return {"event_id": 1, "species": codes, "count": 2 ** np.arange(len(codes))}


def known(fleet):
    return fleet.read("strata").groupby("population_unit")["dead_captures"].sum().to_dict()


def candidates(fleet):
    rows = fleet.read("captures")
    return rows.groupby("source_line")["population_unit"].agg(sorted).to_dict()


def entry(fleet, rule):
    rows = fleet.read("ledger").set_index(["table", "rule"])
    return rows.loc["captures", rule][["rows_changed", "rows_dropped", "captures_lost"]].tolist()


def test_unknown_sex_under_each_policy(fleet):
    message = fleet.give(events(1), SEXES, captures=SEXED).refusal(code="ambiguous")
    for line in (4, 5):
        assert f"captures.csv, line {line}: this capture is not fully identified" in message
    assert "seal/female or seal/male" in message
    assert "groom.unidentified_captures" in message

    fleet.groom({"groom.unidentified_captures": "exclude"})
    assert known(fleet) == {"seal/female": 1, "seal/male": 2}
    assert entry(fleet, "unidentified_captures") == [0, 2, 12]
    assert fleet.aside("captures") == dict.fromkeys([4, 5], "unidentified_captures")
    assert fleet.checks["unidentified_captures"].status == "warn"

    fleet.groom(MODEL, "overlap")
    assert known(fleet) == {"seal/female": 1, "seal/male": 2}
    assert entry(fleet, "unidentified_captures") == [2, 0, 0]
    shared = fleet.table("overlap/shared_captures").groupby("population_unit")["dead_captures"]
    assert shared.sum().to_dict() == {"seal/female": 12, "seal/male": 12}
    assert "12 captures" in fleet.checks["unidentified_captures"].finding


def test_assign_unknown(fleet):
    fleet.give(events(1), SEXES, captures=SEXED).groom({"groom.assign_unknown": {"Sex": "F"}})
    assert known(fleet) == {"seal/female": 13, "seal/male": 2}
    assert entry(fleet, "assign_unknown") == [2, 0, 0]
    assert fleet.read("changes").query("rule == 'assign_unknown'")["source_line"].tolist() == [4, 5]
    assert "has no column 'age'" in fleet.refusal({"groom.assign_unknown": {"age": "adult"}})
    assert "does not hold text" in fleet.refusal(
        {"groom.assign_unknown": {"count": "1"}}, code="bad_value"
    )


def test_what_is_known_narrows_the_candidates(fleet):
    rules = {
        "young": {"age": {"below": 4}},
        "female": {"age": {"min": 4}, "sex": "F"},
        "male": {"age": {"min": 4}, "sex": "M"},
    }
    units = {name: {"population": 100, "captures_where": rule} for name, rule in rules.items()}
    captures = {"event_id": 1, "age": ["2", "4", "?", ""], "sex": ["", "U", "F", ""]}
    fleet.give(events(1), SEXES | MODEL | {"species.seal.units": units}, captures=captures).groom()
    assert candidates(fleet) == {
        2: ["seal/young"],
        3: ["seal/female", "seal/male"],
        4: ["seal/female", "seal/young"],
        5: ["seal/female", "seal/male", "seal/young"],
    }


def test_one_candidate_is_a_warning(fleet):
    fleet.give(events(1), MODEL, captures=SEXED)
    fleet.groom({"species.seal.captures_where": {"sex": "F"}})
    assert known(fleet) == {"seal": 13}
    assert fleet.checks["unidentified_captures"].status == "warn"


def test_units_that_no_rule_tells_apart(fleet):
    units = {"north": {"population": 100}, "south": {"population": 200}}
    fleet.give(events(1), SEXES | {"species.seal.units": units}, captures=SEXED).groom()
    assert known(fleet) == {"seal/north": 0, "seal/south": 0}
    assert entry(fleet, "several_units") == [4, 0, 0]
    assert "15 captures" in fleet.checks["several_units"].finding


def test_a_capture_of_a_listed_species_in_none_of_its_units(fleet):
    captures = coded("FUR", "FUR", "shag") | {"sex": ["F", "M", "F"]}
    fleet.give(events(1), SEXES, captures=captures)
    fleet.groom({"species.seal.captures_where": {"species": "FUR"}})
    assert fleet.checks["other_captures"].status == "note"
    fleet.give(events(1), captures=captures | {"sex": ["F", "male", "F"]}).groom()
    assert fleet.checks["other_captures"].status == "warn"
    assert "male FUR (2)" in fleet.checks["other_captures"].finding


def test_a_rule_that_takes_in_several_species(fleet):
    fleet.give(events(1), captures=coded("seal", "shag") | {"sex": "F"})
    fleet.groom({"species.seal.captures_where": {"sex": "F"}})
    assert "shag (2)" in fleet.checks["mixed_species"].finding
    fleet.groom({"species.seal.captures_where": {"sex": "F", "species": "seal"}})
    assert known(fleet) == {"seal": 1}
    assert "mixed_species" not in fleet.checks


def test_no_captures(fleet):
    captures = pd.DataFrame(columns=["event_id", "species", "sex"])
    fleet.give(events(1), SEXES | MODEL, captures=captures).groom(stage="overlap")
    assert known(fleet) == {"seal/female": 0, "seal/male": 0}


def test_vague_codes(fleet):
    captures = coded("dip", "ROY", "DIO", "Aves", "", "PRO")
    settings = birds("DIP", "DIQ", wanderer={"species": "DIX"}) | MODEL
    fleet.give(events(1), settings, captures=captures, species_codes=TREE)
    assert "line 7: the species 'PRO' is not in the config" in fleet.refusal(code="unmatched")
    fleet.groom({"groom.unmatched_rows": "drop"})
    every = ["DIP", "DIQ", "wanderer"]
    assert candidates(fleet) == {2: ["DIP"], 3: ["DIP", "DIQ"], 4: every, 5: every, 6: every}
    # The tree says that a bird could be a petrel, which is not listed.
    assert fleet.checks["unidentified_captures"].status == "warn"
    assert "PRO" in fleet.checks["unidentified_captures"].remedy
    fleet.give(events(1), captures=coded("ROY", "DIO")).groom()
    assert fleet.checks["unidentified_captures"].status == "note"


def test_a_code_below_a_listed_one(fleet):
    captures = coded("ROY", "DIP", "DIQ", "DIX")
    fleet.give(events(1), birds(royal={"species": "ROY"}), captures=captures, species_codes=TREE)
    assert known(fleet.groom()) == {"royal": 7}
    # Here ROY stands for unidentified birds, and the other royal albatross is not wanted.
    assert known(fleet.groom(birds(southern={"species": ["DIP", "ROY"]}))) == {"southern": 3}


@pytest.mark.parametrize(
    ("codes", "parents", "message"),
    [
        ("DIP DIQ dip", "ROY ROY DIO", "line 4: the code dip is given again"),
        ("DIP DIQ ROY", "ROY ROY DIP", "line 2: the code DIP is above itself"),
        ("DIP DIK", "ROY ROY", "species_codes.csv: no code here is that of DIQ"),
    ],
)
def test_bad_trees(fleet, codes, parents, message):
    tree = {"code": codes.split(), "parent_code": parents.split()}
    fleet.give(events(1), birds("DIP", "DIQ") | MODEL, captures=coded("ROY"), species_codes=tree)
    assert message in fleet.refusal()


def test_a_mistyped_parent(fleet):
    fleet.give(events(1), birds("DIP", "DIQ") | MODEL, captures=coded("ROY"), species_codes=TREE)
    assert "species_codes" not in fleet.groom().checks
    mistyped = TREE | {"parent_code": ["RYO", *TREE["parent_code"][1:]]}
    fleet.give(events(1), captures=coded("ROY"), species_codes=mistyped)
    assert "has no row for 'RYO'" in fleet.groom().checks["species_codes"].finding


@pytest.mark.reference
def test_southern_longline_codes(fleet, reference_data):
    tree = {"inputs.species_codes.path": str(reference_data / "southern_longline" / "species.csv")}
    settings = birds("DIX", "DQS", "DIW", "DIP") | MODEL | tree
    fleet.give(events(1), settings, captures=coded("ANT", "WND", "DIO")).groom()
    assert candidates(fleet) == {2: ["DIW", "DQS"], 3: ["DIX"], 4: ["DIP", "DIW", "DIX", "DQS"]}


def test_allocation_follows_rates_and_status():
    n, kinds = 2000, ["catchability", "population", "p_observable", "p_live"]
    values = {"catchability": (1, 2), "population": (10, 30), "p_observable": (1, 0.5)}
    values["p_live"] = (0.8, 0.1)
    links = pd.DataFrame({kind: [f"{kind}0", f"{kind}1"] for kind in kinds})
    draws = pd.DataFrame({f"{k}{i}": values[k][i] for k in kinds for i in (0, 1)}, range(n))
    shared = pd.DataFrame(
        {"capture": 0, "stratum": [0, 1], "density": [3, 1], "live_captures": 2, "dead_captures": 3}
    )
    allocated = allocate(shared, links, draws, np.random.default_rng(0))
    assert ((allocated[0] + allocated[1]).T == [2, 3]).all()
    # Both are seen at a rate of 30.
    for counts, each, share in zip(allocated[0], (2, 3), (0.8 / 0.9, 0.2 / 1.1), strict=True):
        low, high = count_limits(n * each, share)
        assert low <= counts.sum() <= high


def test_the_posterior_with_shared_captures(fleet):
    """With the males fixed, the posterior of the females is gamma × (all animals) ** shared."""
    captures = {"event_id": 1, "sex": ["F", "M", ""], "count": [2, 1, 12]}
    settings = {
        "species.seal.units.female.population": "gamma(10, 0.005)",
        "priors.catchability": 2e-4,
        "sampler.draws": 500,
        "predict.observed_captures": "known",
    }
    fleet.give(events(1), SEXES | MODEL, captures=captures).set(settings)
    fleet.run("predict")
    grid, per_animal = np.linspace(1, 12_000, 4000), 2e-4 * 10
    log_density = stats.gamma.logpdf(grid, 10 + 2, scale=1 / (0.005 + per_animal))
    exact = Quadrature(grid, log_density + 12 * np.log(grid + 1000))
    assert_distribution(fleet.table("fit/draws")["population[seal,female]"], exact)
    # All effort was observed, so each capture is one death, of one sex or the other.
    assert set(fleet.table("predict/draws").groupby("draw")["deaths"].sum()) == {15}
