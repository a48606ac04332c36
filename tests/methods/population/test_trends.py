"""A trend in a rate, against known truth and against a logistic regression."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from tests.methods.population.colony import ADULTS, CONSTANT, project_of
from tests.monte_carlo import Z, row
from tests.recording.cells import of_summary, signed
from tests.support import check_named


def test_trends_in_chick_survival_are_those_of_a_logistic_regression(tmp_path):
    rng, from_middle = np.random.default_rng(1), np.arange(11) - 5
    fledged = {
        region: rng.binomial(200, special.expit(0.5 + slope * from_middle))
        for region, slope in {"falling": -0.15, "level": 0}.items()
    }
    fledging = pd.DataFrame(fledged, pd.Index(2005 + from_middle, name="fishing_year"))
    fledging = fledging.melt(ignore_index=False, var_name="region", value_name="fledged")
    rates = {name: {"prior": 0.7, "year_effects": "none"} for name in CONSTANT}
    rates["chick_survival"] = {"year_effects": "none", "trend": "by_region"}
    settings = {"regions": {name: {} for name in fledged}, "model.rates": rates}
    settings |= {"model.movement.who": "none", "sampler.draws": 500}
    project = project_of(tmp_path, settings, fledging=fledging.reset_index().assign(hatched=200))
    result = project.run("predict")

    for region, successes in fledged.items():

        def minus_log_likelihood(line, successes=successes):
            logit = line[0] + line[1] * from_middle
            return -(successes * logit - 200 * np.logaddexp(0, logit)).sum()

        middle, slope = optimize.minimize(minus_log_likelihood, [0, 0]).x
        chance = special.expit(middle + slope * from_middle)
        design = np.column_stack([np.ones(11), from_middle])
        error = np.sqrt(np.linalg.inv(design.T * 200 * chance * (1 - chance) @ design)[1, 1])
        found = row(project.table("fit/parameters"), label=f"trend[chick_survival, {region}]")
        assert found["q50"] == pytest.approx(slope, abs=0.25 * error)
        assert found["q97_5"] - found["q2_5"] == pytest.approx(3.92 * error, rel=0.15)
        by_year = project.table("predict/rates").query("rate == 'chick_survival'")
        assert by_year[by_year["region"] == region]["q50"].to_numpy() == pytest.approx(
            chance, abs=0.005
        )
    assert "falling] is below 0" in check_named(result, "trends").finding


def cormack_jolly_seber(logits, histories):
    """Minus the log likelihood of 15 years, with a line in survival and constant resighting."""
    survival = special.expit(logits[0] + logits[1] * (np.arange(15) - 7))
    p_seen, total = special.expit(logits[2]), 0
    for history, animals in histories.items():
        alive, dead = 1, 0
        for year in range(history.index("1"), 14):
            if history[year + 1] == "1":
                alive, dead = alive * survival[year] * p_seen, 0
            else:
                dead += alive * (1 - survival[year])
                alive *= survival[year] * (1 - p_seen)
        total -= animals * np.log(alive + dead)
    return total


@pytest.mark.slow
def test_a_fall_in_adult_survival_is_found_from_histories(record, tmp_path):
    rng, n_years, histories = np.random.default_rng(1), 15, []
    survival = special.expit(1.5 - 0.1 * (np.arange(n_years) - 7))
    for first in np.repeat(np.arange(n_years - 1), 150):
        alive = np.cumprod(rng.random(n_years - 1 - first) < survival[first:-1])
        seen = alive * (rng.random(len(alive)) < 0.6)
        histories.append("0" * first + "1" + "".join(map(str, seen)))
    rates = CONSTANT | {"adult_survival": {"trend": "shared"}}  # beside year effects
    settings = ADULTS | {"model.rates": rates, "inputs.histories.first_year": "2000"}
    project = project_of(tmp_path, settings, histories="\n".join(["history", *histories, ""]))
    project.run("report")
    found = row(project.table("fit/parameters"), label="trend[adult_survival]")
    slope = optimize.minimize(cormack_jolly_seber, [1, 0, 0], args=(Counter(histories),)).x[1]
    what, ours = "The trend in the log odds of adult survival (simulated)", of_summary(found, ".3f")
    record("population", what, "The truth", ours, signed(-0.1, ".3f"))
    record("population", "The same", "Maximum likelihood", ours, signed(slope, ".3f"))
    error = (found["q97_5"] - found["q2_5"]) / 3.92
    assert found["q50"] == pytest.approx(slope, abs=0.5 * error)
    assert abs(found["q50"] + 0.1) < Z * error
    assert found["q97_5"] < 0
