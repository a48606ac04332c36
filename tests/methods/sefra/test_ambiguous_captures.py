"""Unidentified captures that are clustered, or may be of species not assessed: by quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sefra_cli
from tests.grooming.fleet import Fleet, events
from tests.monte_carlo import Quadrature, assert_distribution, assert_mean
from tests.support import check_named

BIRD = {"population": 100, "rmax": 0.1}
OVERDISPERSION = 3
# By year: captures of `royal`, of `other`, and of either.
MANY = np.array([[12, 3, 5], [0, 0, 9], [2, 7, 0], [0, 0, 0], [25, 1, 30]])
FEW = np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0], [0, 0, 0], [0, 0, 2]])


def fleet_of(folder, counts, settings):
    dates = [f"{2011 + year}-03-01 06:00" for year in range(len(counts))]
    captures = {
        "event_id": np.repeat(np.arange(len(counts)) + 1, counts.sum(axis=1)),
        "species": np.concatenate([np.repeat(["royal", "other", "unknown"], n) for n in counts]),
    }
    fleet = Fleet(folder).give(events(date=dates), captures=captures)
    fleet.set({"groom.unidentified_captures": "model"} | settings)
    return fleet


def exact_posterior(counts, logs, log_pmf):
    """Return the log likelihood of both log means, summed over every split of the unidentified."""
    density = 0
    for royal, other, either in counts:
        terms = []
        for share in range(either + 1):
            totals = royal + share, other + either - share
            ways = special.comb(totals[0], share) * special.comb(totals[1], either - share)
            of_royal, of_other = (log_pmf(total, np.exp(logs)) for total in totals)
            terms.append(np.log(ways) + of_royal[:, np.newaxis] + of_other)
        density += special.logsumexp(terms, axis=0)
    return density


def clustered(total, mean):
    return stats.nbinom(mean / OVERDISPERSION, 1 / (1 + OVERDISPERSION)).logpmf(total)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [MANY, FEW])
def test_clustered_captures_shared_between_species(tmp_path, counts):
    settings = {
        "species": {"royal": BIRD, "other": BIRD},
        "model.captures": "negative_binomial",
        "priors.overdispersion": OVERDISPERSION,
    }
    fleet = fleet_of(tmp_path, counts, settings)
    result = fleet.run("fit")
    assert {check_named(result, name).status for name in ("r_hat", "divergences")} == {"pass"}
    logs = np.linspace(-9, 4.5, 700)
    prior = stats.norm(np.log(1000), 10).logpdf(logs)
    density = exact_posterior(counts, logs, clustered) + prior + prior[:, np.newaxis]
    for axis, name in ((1, "royal"), (0, "other")):
        draws = np.log(1000 * fleet.table("fit/draws")[f"catchability[{name},TRAWL]"])
        assert_distribution(draws, Quadrature(logs, special.logsumexp(density, axis)))


def test_species_not_assessed_take_their_share(tmp_path):
    """With flat priors on the logs, the total is gamma, and the identified give a beta share."""
    settings = {"species": {"royal": BIRD}, "groom.other_species": {"the_rest": ["other"]}}
    fleet = fleet_of(tmp_path, MANY, settings | {"predict.observed_captures": "known"})
    fleet.run()
    royal, other, either = MANY.sum(axis=0)
    share = royal / (royal + other)
    catchability = fleet.table("fit/draws")["catchability[royal,TRAWL]"]
    assert_mean(5000 * catchability, MANY.sum() * share)
    deaths = fleet.table("predict/draws")
    assert set(deaths["species"]) == {"royal"}
    assert_mean(deaths.groupby("draw")["deaths"].sum(), royal + either * share)


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"groom.other_species": {"royal": ["other"]}}, "groom.other_species.royal"),
        ({"groom.unidentified_captures": "exclude"}, "groom.other_species"),
        ({"groom.other_species": {"rest": ["other", "royal"]}}, "captures.csv"),
    ],
)
def test_other_species_that_conflict_are_refused(tmp_path, settings, place):
    usual = {"species": {"royal": BIRD}, "groom.other_species": {"rest": ["other"]}}
    assert place in fleet_of(tmp_path, FEW, usual | settings).refusal()


@pytest.mark.slow
def test_the_unidentified_follow_the_cluster_when_every_year_has_some(tmp_path):
    counts = np.array([[30, 0, 20], [0, 30, 20]] * 2)
    settings = {"species": {"royal": BIRD, "other": BIRD}, "model.captures": "negative_binomial"}
    fleet = fleet_of(tmp_path, counts, settings | {"predict.observed_captures": "known"})
    fleet.run("predict")
    deaths = fleet.table("predict/draws").query("species == 'royal'")
    assert deaths.groupby("fishing_year")["deaths"].median().tolist() == [50, 0, 50, 0]


def test_a_group_with_nothing_identified_is_warned_of(tmp_path):
    def warnings(counts):
        fleet = fleet_of(tmp_path, np.array([counts]), {"species": {"royal": BIRD, "other": BIRD}})
        return {check.name for check in sefra_cli.check(fleet.config).checks}

    assert "none_identified" in warnings([0, 0, 9])
    assert "none_identified" not in warnings([0, 1, 9])


def test_another_species_may_be_alive_where_the_assessed_are_all_dead(tmp_path):
    settings = {"species": {"royal": BIRD}, "groom.other_species": {"the_rest": ["other"]}}
    fleet = fleet_of(tmp_path, MANY[:1], settings | {"sampler": {"warmup": 100, "draws": 100}})
    captures = pd.read_csv(tmp_path / "captures.csv")
    fleet.write("captures.csv", captures.assign(alive=captures["species"] == "other"))
    fleet.run("fit")
    assert fleet.table("fit/draws")["p_live[the_rest]"].median() > 0.5
