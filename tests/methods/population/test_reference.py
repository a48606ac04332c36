"""Real encounter histories, against their published estimates."""

import numpy as np
import pytest
from scipy import optimize, special

from sefra_cli.methods.population.demography import Demography
from sefra_cli.methods.population.sampling import layers_of, m_array_chances
from tests.methods.population.colony import ADULTS, model_of, project_of

pytestmark = pytest.mark.reference


def fitted(folder, path, settings, columns):
    """The posterior medians by rate, and −2 log likelihood at its maximum."""
    source = {"path": str(path), "columns": columns, "first_year": "1981"}
    sampler = {"warmup": 300, "draws": 1000}
    project = project_of(
        folder, ADULTS | {"inputs.histories": source, "sampler": sampler} | settings
    )
    assert project.run("report").verdict != "fail"
    model = model_of(project)
    layers = layers_of(model)

    def deviance(logits):
        drawn = Demography(model, special.expit(logits)[np.newaxis], np.zeros((1, 0)))
        cells, animals = m_array_chances(drawn, layers)
        return -2 * np.log(cells[0]) @ animals

    start = special.logit(project.table("fit/parameters")["q50"].to_numpy())
    rates = project.table("predict/rates").query("period == '1982'")
    return rates.groupby("rate")["q50"].agg(list), optimize.minimize(deviance, start).fun


def test_a_cormack_jolly_seber_model_gives_the_dipper_estimates(record, tmp_path, reference_data):
    path = reference_data / "mark_recapture" / "dipper.csv"
    rates, deviance = fitted(tmp_path, path, {}, {"history": "ch"})
    for what, rate, known in (
        ("survival", "adult_survival", "0.560"),
        ("resighting", "breeder_seen", "0.903"),
    ):
        record(
            "population", f"Dippers: {what}", "Maximum likelihood", f"{rates[rate][0]:.3f}", known
        )
    record(
        "population", "Dippers: −2 log likelihood", "Maximum likelihood", f"{deviance:.2f}", 666.84
    )
    assert rates["adult_survival"] == pytest.approx([0.560], abs=0.005)
    assert rates["breeder_seen"] == pytest.approx([0.903], abs=0.01)
    assert deviance == pytest.approx(666.84, abs=0.01)


def test_three_sites_give_the_canada_goose_estimates(record, tmp_path, reference_data):
    path = reference_data / "mark_recapture" / "canada_geese.csv"
    settings = {"regions": {"a": {}, "b": {}, "c": {}}, "model.movement.who": "all"}
    rates, deviance = fitted(tmp_path, path, settings, {"history": "ch", "count": "freq"})
    published = {
        "adult_survival": [0.654, 0.685, 0.671],
        "breeder_seen": [0.471, 0.408, 0.338],
        "move_to_a": [0.735, 0.107, 0.045],
        "move_to_b": [0.258, 0.867, 0.258],
        "move_to_c": [0.007, 0.025, 0.697],
    }
    gap = max(abs(np.subtract(rates[name], each)).max() for name, each in published.items())
    what = "Canada geese at three sites: the largest difference in survival, resighting or movement"
    record("population", what, "Maximum likelihood", f"{gap:.4f}", "")
    record(
        "population",
        "Canada geese: −2 log likelihood",
        "Maximum likelihood",
        f"{deviance:,.2f}",
        "73,693.27",
    )
    assert gap < 0.003
    assert deviance == pytest.approx(73_693.27, abs=0.02)
