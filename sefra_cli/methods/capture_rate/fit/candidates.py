"""The models of `model.candidates`, and how well each predicts the total of a held-out block.

The result that matters is a total. A model can describe single records best and still miss their
sum, as when its family gives little weight to the records with high rates. So totals are scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.phrases import listing
from sefra_cli.fitting.stacking import log_predictive_density
from sefra_cli.methods.capture_rate.additions import Addition, additions_for
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import build_design, support_of
from sefra_cli.methods.capture_rate.fit.laplace import LaplaceFit
from sefra_cli.methods.capture_rate.model import Model, build_model
from sefra_cli.methods.capture_rate.smooths import smooths_of
from sefra_cli.stats.random import stream
from sefra_cli.stats.record_families import NegativeBinomialByRecord
from sefra_cli.stats.weight_families import GammaWeights, Hurdle

_FOLDS = 5
_HELD_OUT_DRAWS = 100
_KINDS = {None: "bends", YEAR: "yearly change"}
_FEWEST_PERIODS = 10
_TINY = 1e-12
# A Bayes factor. It is low because the vague priors of coefficients already count against a term.
_ODDS_TO_REJECT = 3


@dataclass(frozen=True)
class Candidate:
    family: str
    terms: tuple[str, ...]
    additions: tuple[Addition, ...] = ()

    def name(self, config: CaptureRateConfig) -> str:
        """Return words to follow "the model with"."""
        stated = [name for name, term in config.model.terms.items() if term.type != "offset"]
        lacking = [name for name in stated if name not in self.terms]
        kept = [name for name in stated if name in self.terms]
        terms = "all terms" if kept else "no terms"
        if lacking and kept:
            terms = f"no {lacking[0]}" if len(lacking) == 1 else f"only {listing(kept, most=99)}"
        if kinds := dict.fromkeys(_KINDS.get(each.by, "interactions") for each in self.additions):
            terms = listing(kinds)
        return f"{terms}, {self.family}"

    def model(self, records: pd.DataFrame, config: CaptureRateConfig) -> Model:
        design = build_design(records, config, self.terms)
        smooths = [*smooths_of(self.terms, records, config)]
        smooths += [addition.part(records, config) for addition in self.additions]
        aliased = support_of(design, records).aliased
        return build_model(records, design, aliased, config, smooths, self.family)


def candidates_of(records: pd.DataFrame, config: CaptureRateConfig) -> list[Candidate]:
    """Return each model once, with the stated one first."""
    model, terms = config.model, config.model.terms
    offsets = {name for name in terms if terms[name].type == "offset"}

    def in_order(names: set[str]) -> tuple[str, ...]:
        return tuple(name for name in terms if name in names | offsets)

    found = [Candidate(model.captures, tuple(terms))]
    if isinstance(model.candidates, list):
        for written in model.candidates:
            names = set(terms if written.terms is None else written.terms)
            found.append(Candidate(written.captures or model.captures, in_order(names)))
        return list(dict.fromkeys(found))
    families = model.families
    if records["effort"].nunique() == 1 and model.captures != "negative_binomial_constant":
        # On records of one size, it is the same model as `negative_binomial`.
        families = [name for name in families if name != "negative_binomial_constant"]
    # Without a term, a model also lacks the interactions and the changes that are made of it.
    smaller = [
        in_order(
            {other for other, term in terms.items() if name not in {other, term.by, *term.between}}
        )
        for name in terms
        if name not in config.terms_of_year  # like year effects, these give the annual results
    ]
    additions = tuple(additions_for(records, config))
    lasting = tuple(addition for addition in additions if addition.by != YEAR)
    for family in families:
        found += [Candidate(family, tuple(terms), added) for added in ((), lasting, additions)]
        found += [Candidate(family, names) for names in smaller]
    return list(dict.fromkeys(found))


def is_rejected(
    candidates: Sequence[Candidate], log_evidence: Sequence[float], config: CaptureRateConfig
) -> list[bool]:
    """Return which models of `auto` lack a term that the records clearly show.

    The scores cannot be left to find these. They are of observed totals, in which a lightly
    observed fleet counts for little, though it may have most of the effort.
    """
    if config.model.candidates != "auto":
        return [False] * len(candidates)
    evidence_of, terms = dict(zip(candidates, log_evidence, strict=True)), tuple(config.model.terms)
    return [
        each.terms != terms
        and evidence_of[Candidate(each.family, terms)] - evidence_of[each] > np.log(_ODDS_TO_REJECT)
        for each in candidates
    ]


def blocks_of(records: pd.DataFrame) -> np.ndarray:
    """Return the block of each observed record, numbered from 0."""
    block = records["block"][records["observed_effort"] > 0].to_numpy()
    return np.unique(block, return_inverse=True)[1] if block.min() >= 0 else np.arange(len(block))


def periods_of(records: pd.DataFrame, block_of: np.ndarray) -> np.ndarray:
    """Return the year of each block, numbered from 0; or if years are few, its part of a year.

    In each draw, one model gives the whole of a year's total. So the weights are those that best
    predict a year's blocks together. Block by block, they would reward a model for being right in
    a few places, however wrong its total.
    """
    years = records["fishing_year"][records["observed_effort"] > 0].groupby(block_of).first()
    blocks, parts = years.groupby(years), -(-_FEWEST_PERIODS // years.nunique())
    part = blocks.cumcount() * parts // blocks.transform("size")
    return years.groupby([years, part]).ngroup().to_numpy()


def block_scores(fit: LaplaceFit, block_of: np.ndarray, seed: int) -> np.ndarray:
    """Return the log predictive density of each block's total, from fits to the other folds."""
    counts, n_blocks = fit.catch.model.counts, block_of.max() + 1
    # Every model has the same folds, and the same random numbers.
    fold_of, scores = stream(seed, "folds").permutation(n_blocks) % _FOLDS, np.zeros(n_blocks)
    for fold in np.unique(fold_of) if n_blocks > 1 else ():
        is_held_out = fold_of[block_of] == fold
        rate, family = fit.held_out(is_held_out, _HELD_OUT_DRAWS, stream(seed, "fold", str(fold)))
        effort, blocks = counts.effort[is_held_out], np.flatnonzero(fold_of == fold)
        members = 1.0 * np.equal.outer(block_of[is_held_out], blocks)
        mean = np.maximum((rate * effort) @ members, _TINY)
        variance = np.maximum(family.variance(rate, effort) @ members, _TINY)
        seen = counts.captures[is_held_out] @ members
        if fit.config.model.catch_weight:
            log_none = family.log_pmf(np.zeros(len(effort)), rate, effort) @ members
            log_density = _log_density_of_weight(seen, mean, variance, log_none)
        else:
            log_density = _log_density_of_count(seen, mean, variance)
        scores[blocks] = log_predictive_density(log_density)
    return scores


def _log_density_of_count(seen: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Take a total to be negative binomial, with its own mean and variance."""
    shape = mean / np.maximum(variance / mean - 1, 1e-8)
    return NegativeBinomialByRecord(shape).log_pmf(seen, mean, np.ones(len(seen)))


def _log_density_of_weight(
    seen: np.ndarray, mean: np.ndarray, variance: np.ndarray, log_none: np.ndarray
) -> np.ndarray:
    """Take a total to be 0 or gamma, with its own mean, variance and probability of 0."""
    presence = np.maximum(-special.expm1(log_none), _TINY)
    cv = np.sqrt(np.maximum(presence * (1 + variance / mean**2) - 1, 1e-8))
    return Hurdle(GammaWeights(cv), presence).log_pmf(seen, mean, np.ones(len(seen)))
