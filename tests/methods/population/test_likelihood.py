"""The likelihood in Stan, against a sum over every path that an animal could have taken."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import stanli

from sefra_cli.fitting.engine import stan_program
from sefra_cli.fitting.stan_priors import from_unbounded
from sefra_cli.methods.population.demography import Demography
from sefra_cli.methods.population.sampling import Approximation, layers_of
from sefra_cli.methods.population.stan_data import stan_data
from tests.methods.population.colony import hoiho, model_of, project_of

YEARS, REGIONS, STAGES = 5, "abc", ["age_0", "age_1", "age_2", "breeder", "non_breeder"]
STATES = list(product(range(3), STAGES))


def step(rates, year, before, after):
    """Table 4 of Roberts & Webber (2025), with movement. None is dead."""
    if before is None:
        return after is None
    region, stage = before
    rate = {name: each[year, region] for name, each in rates.items()}
    survival = rate["juvenile_survival" if stage == "age_0" else "adult_survival"]
    if after is None:
        return 1 - survival
    first, second = (each for each in range(3) if each != region)
    moves = {
        region: 1 - rate["p_move"],
        first: rate["p_move"] * rate["destination_1"],
        second: rate["p_move"] * (1 - rate["destination_1"]),
    }
    breeds, otherwise = {
        "age_0": (0, "age_1"),
        "age_1": (rate["first_breeding_2"], "age_2"),
        "breeder": (rate["breeder_breeds"], "non_breeder"),
    }.get(stage, (rate["non_breeder_breeds"], "non_breeder"))
    moving = moves[after[0]] if stage.startswith("age") else after[0] == region
    return survival * moving * {"breeder": breeds, otherwise: 1 - breeds}.get(after[1], 0)


def chance_of(rates, first, history):
    """Over every state that the animal could be in, in each year that it was not seen."""
    total = 0
    for path in product(*([each] if each else [*STATES, None] for each in history)):
        chance = 1
        for year, (before, after, seen) in enumerate(zip(path, path[1:], history[1:]), first):  # noqa: B905
            chance *= step(rates, year, before, after)
            if not chance:
                break
            if after and (year + 1, after[0]) != (3, 1):  # b is not searched in the fourth year
                p_seen = rates["breeder_seen" if after[1] == "breeder" else "non_breeder_seen"]
                chance *= p_seen[year + 1, after[0]] if seen else 1 - p_seen[year + 1, after[0]]
        total += chance
    return total


HISTORIES = [
    (0, [(0, "age_0"), None, None, None, (2, "breeder")]),
    (0, [(0, "age_0"), None, (1, "age_2"), None, (0, "non_breeder")]),
    (0, [(1, "age_0"), (2, "age_1"), (2, "breeder"), None, None]),
    (1, [(1, "breeder"), None, None, (1, "breeder")]),
    (1, [(2, "age_0"), None, None, None]),
    (2, [(0, "non_breeder"), (0, "breeder"), (0, "breeder")]),
]


def gaps(model, log_likelihood):
    """Between Stan's log density and that given, at several points, with priors taken away."""
    data, priors = stan_data(model), list(model.parameters.scalars.values())
    program = stan_program("population.stan")
    for prior in ["log_prior(head(", "raw_log_prior(raw_sd", "-0.5 * sum(log(1 + curv"]:
        assert program.count(f"target += {prior}") == 1
        program = program.replace(f"target += {prior}", f"// {prior}")
    stan, found = stanli.Model(stan_code=program, data=data), []
    for raw in np.random.default_rng(1).normal(size=(3, data["n_free"])):
        values = data["mode"] + data["basis"] @ raw
        scalars = np.array([list(map(from_unbounded, priors, values))])
        drawn = Demography(model, scalars, values[np.newaxis, len(priors) :])
        density = stan.log_prob_grad(np.append(np.zeros(data["n_sds"]), raw))[0]
        found.append(density - log_likelihood(values, drawn))
    return found


def test_the_multi_state_likelihood_is_the_sum_over_paths(tmp_path):
    names = {"age_0": "chick", "breeder": "breeder"}
    sightings = pd.DataFrame(
        [
            (animal, 2000 + year, REGIONS[seen[0]], names.get(seen[1], "non_breeder"))
            for animal, (first, history) in enumerate(HISTORIES)
            for year, seen in enumerate(history, first)
            if seen
        ],
        columns=["animal", "fishing_year", "region", "stage"],
    )
    varied = {"by_region": True, "year_effects": "by_region", "changes_in": ["2002"]}
    varied["trend"] = "by_region"
    rates = [
        "juvenile_survival",
        "adult_survival",
        "first_breeding",
        "breeder_breeds",
        "breeder_seen",
    ]
    settings = {
        "regions": {"a": {}, "b": {"not_searched": ["2003"]}, "c": {}},
        "model": {"life_cycle": {"immature_ages": 3}, "rates": dict.fromkeys(rates, varied)},
    }

    def by_paths(_, drawn):
        rates = {name: each[0] for name, each in drawn.rates.items()}
        return sum(np.log(chance_of(rates, *each)) for each in HISTORIES)

    model = model_of(project_of(tmp_path, settings, sightings=sightings))
    assert gaps(model, by_paths) == pytest.approx([0] * 3, abs=1e-7)


def test_stan_and_numpy_agree_on_the_whole_model(tmp_path):
    settings = {"groom.years.max": "1999/00", "model.count_cv": 0.1}
    settings["model.rates.hatching"] = {"trend": "shared", "year_effects": "none"}
    model = model_of(hoiho(tmp_path, settings=settings))
    approximation = Approximation(model, layers_of(model))
    found = gaps(model, lambda values, _: approximation.evaluate(values[np.newaxis])[0][0])
    assert np.ptp(found) < 1e-6
