"""Scores of held-out blocks, in a conjugate model that needs no sampler."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sefra_cli.config.schema import RunConfig
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.candidates import (
    MOST_REFITS,
    Candidate,
    fit_candidates,
    in_a_sentence,
    worst_of,
)
from sefra_cli.fitting.engine import Samples
from sefra_cli.pipeline.executor import Executor


@dataclass
class Stage:
    config: RunConfig
    executor = Executor(jobs=1)
    recompile: bool = False


def test_a_block_that_importance_sampling_cannot_score_is_refitted():
    """Each block has a mean of its own, which only that block's very precise datum informs."""
    data, held_out_sets = np.linspace(-1.5, 1.5, 12), []
    rng = np.random.default_rng(1)

    def sample(context, held_out):
        held_out_sets.append(held_out)
        precision = np.where(np.isin(np.arange(len(data)), held_out), 0, 100)
        mean, sd = data * precision / (precision + 1), (precision + 1) ** -0.5
        return Samples({"means": rng.normal(mean, sd, (1, 20000, len(data)))}, {}, "exact")

    def log_likelihood(samples):
        yield stats.norm(samples.variables["means"][0], 0.1).logpdf(data)

    stage = Stage(RunConfig(name="test", method="test"))
    (fit,) = fit_candidates(stage, [Candidate("free", sample, log_likelihood)], np.arange(12))
    refitted = np.concatenate(held_out_sets)
    assert len(held_out_sets) == 1 + MOST_REFITS and fit.refitted_blocks == len(refitted) > 8
    exact = stats.norm(0, np.sqrt(1.01)).logpdf(data)
    assert fit.scores[refitted] == pytest.approx(exact[refitted], abs=0.15)


def test_the_worst_candidate_speaks_for_a_check():
    spec = CheckSpec("r_hat", "R-hat", fail_above=1.01)
    checks = {name: [spec.judge(value, "", "")] for name, value in {"a": 1, "b": 2, "c": 1}.items()}
    (check,) = worst_of(checks)
    assert (check.status, check.value) == ("fail", 2) and "model with b:" in check.finding


@pytest.mark.parametrize(
    ("weight", "said"),
    [(0.9996, "from that model alone."), (0.62, "The model with drift has the most weight, 62%.")],
)
def test_a_model_with_nearly_all_the_weight_is_not_called_a_mixture(weight, said):
    results = {"candidate": ["none", "drift"], "weight": [1 - weight, weight], "q50": [10, 12]}
    assert in_a_sentence(pd.DataFrame(results), "deaths a year").endswith(said)
