"""The model's parameters with their priors, and the observed records as Stan is given them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, optimize

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.core.years import end_year
from sefra_cli.fitting.stan_priors import prior_matrix, started_near
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import BASE, Design
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.smooths import Smooth
from sefra_cli.stats.families import Poisson, RateFamily
from sefra_cli.stats.weight_families import WeightFamily

_DEFAULT_RETENTION = make_prior("uniform", 0, 1)
_DEFAULT_YEAR_SD = Prior("normal", (0.0, 1.0), lower=0, truncation=" T[0, ]")
_DEFAULT_COEFFICIENT_SD = 5
_LOG_PARAMETER_RANGE = 14  # either side of the mean rate
_FEW_VALUES = 12  # in a column of levels; a random walk's steps have 2


@dataclass(frozen=True)
class Counts:
    """The observed records, with their likelihood at any log rates."""

    captures: np.ndarray
    effort: np.ndarray
    offset: np.ndarray

    def rough_base_rate(self, least_captures: float = 0.5) -> float:
        return max(self.captures.sum(), least_captures) / (self.effort @ np.exp(self.offset))

    def log_likelihood(self, log_rate: np.ndarray, family: RateFamily) -> float:
        return float(family.log_pmf(self.captures, np.exp(log_rate), self.effort).sum())

    def deviance(self, log_rate: np.ndarray, family: RateFamily) -> float:
        saturated = family.log_pmf(self.captures, self.captures / self.effort, self.effort)
        return 2 * (float(saturated.sum()) - self.log_likelihood(log_rate, family))

    def best_parameters(self, log_rate: np.ndarray, family: type[RateFamily]) -> list[float]:
        """Return the most likely value of the family's one parameter, if it has one."""
        if not family.parameter_names():
            return []
        middle = np.log(max(self.captures.sum(), 1) / self.effort.sum())
        optimum = optimize.minimize_scalar(
            lambda log_value: -self.log_likelihood(log_rate, family(*[np.exp(log_value)])),
            bounds=(middle - _LOG_PARAMETER_RANGE, middle + _LOG_PARAMETER_RANGE),
            options={"xatol": 1e-5},
        )
        return [float(np.exp(optimum.x))]


@dataclass(frozen=True)
class Model:
    """The sampler's coefficients are the unpooled ones, the pooled, and then those of smooths."""

    columns: pd.DataFrame  # the design's, less those that are aliased, and the smooths'; in order
    basis: np.ndarray  # from the sampler's coefficients to those columns
    matrix: np.ndarray  # observed record × the sampler's coefficients, and then each device
    counts: Counts
    coefficient_priors: list[Prior]  # of the unpooled
    pool: np.ndarray  # for each pooled coefficient, its index in `sds`
    sds: dict[str, Prior]
    variances: set[str]  # the terms whose prior is on the variance
    retention: dict[str, Prior]
    family: type[RateFamily] | type[WeightFamily]
    family_priors: dict[str, Prior]
    vessel_shape: Prior | None
    vessel_years: np.ndarray  # those observed, by their number in the records
    vessel_year: np.ndarray  # each observed record's index among them

    @property
    def scalar_priors(self) -> dict[str, Prior]:
        """Return the prior of each parameter that is not a coefficient, by its label."""
        return {
            **self.family_priors,
            **({"vessel_shape": self.vessel_shape} if self.vessel_shape else {}),
            **{f"effect_sd[{name}]": prior for name, prior in self.sds.items()},
            **{f"retention[{name}]": prior for name, prior in self.retention.items()},
        }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _shrinkage_prior(mean_captures: float) -> Prior:
    """Return the default prior of a shape (Thompson & Abraham 2010, equations 7 and 8)."""
    return make_prior("uniform_shrinkage", _rounded(mean_captures))


def _random_walk_basis(years: list[str]) -> np.ndarray:
    """Return the matrix from a random walk's steps to year effects that sum to 0."""
    gaps = np.diff([end_year(year) for year in years])
    walk = np.tri(len(years), len(gaps), -1) * np.sqrt(gaps)
    return walk - walk.mean(axis=0)


def _coefficient_prior(
    column: pd.Series, values: np.ndarray, counts: Counts, config: CaptureRateConfig
) -> Prior:
    """Return the prior of an unpooled column, which has these values on the observed records."""
    priors = config.priors
    if column["term"] == BASE:
        rate = counts.rough_base_rate(least_captures=1e-9 if config.model.catch_weight else 1)
        vague = make_prior("normal", round(np.log(rate), 1), 10)
        return priors.base_rate or priors.log_base_rate or vague
    spread = values.std() if column["is_scaled"] else 1
    default = make_prior("normal", 0, _rounded(_DEFAULT_COEFFICIENT_SD / spread))
    return config.all_terms[column["term"]].prior or priors.coefficients or default


def _family_prior(name: str, counts: Counts, config: CaptureRateConfig) -> Prior:
    if written := vars(config.priors)[name]:
        return written
    if name == "tweedie_dispersion":
        # As a power of 1.5 and one rate for all would have it.
        rate = counts.rough_base_rate()
        squares = np.mean((counts.captures - rate * counts.effort) ** 2 / counts.effort)
        return make_prior("lognormal", round(np.log((squares or rate) / rate**1.5), 1), 5)
    size = counts.effort.sum() if name == "capture_shape" else len(counts.effort)
    return _shrinkage_prior(max(counts.captures.sum(), 1) / size)


def _smooth_sd(smooth: Smooth, config: CaptureRateConfig) -> Prior:
    term = config.all_terms[smooth.term]
    if smooth.is_trend:
        return fixed(_DEFAULT_COEFFICIENT_SD)
    is_its_own = term.type == "field" or smooth.name == smooth.term  # and not added by `auto`
    return (term.sd or config.priors.smooth_sd) if is_its_own else config.priors.pooled_sd


def build_model(
    records: pd.DataFrame,
    design: Design,
    aliased: list[int],
    config: CaptureRateConfig,
    smooths: Sequence[Smooth] = (),
    family_name: str | None = None,
) -> Model:
    priors, structure = config.priors, config.model
    is_observed = (records["observed_effort"] > 0).to_numpy()
    observed = records[is_observed]
    captures, effort = observed["captures"].to_numpy(), observed["observed_effort"].to_numpy()
    counts = Counts(captures, effort, design.offset[is_observed])
    columns = design.columns.drop(aliased).sort_values("pooled", kind="stable")
    matrix = design.matrix[is_observed][:, columns.index].toarray()

    coefficient_priors = [
        _coefficient_prior(columns.iloc[index], matrix[:, index], counts, config)
        for index in range((~columns["pooled"]).sum())
    ]
    pooled_bases, sds = [], {}
    for name, term_columns in columns[columns["pooled"]].groupby("term", sort=False):
        if name == YEAR:
            sds[name] = priors.year_sd or priors.year_variance or _DEFAULT_YEAR_SD
        else:
            sds[name] = config.all_terms[name].sd or priors.pooled_sd
        if name == YEAR and structure.year_effects == "random_walk":
            pooled_bases.append(_random_walk_basis(list(term_columns["level"])))
        else:
            pooled_bases.append(np.eye(len(term_columns)))
    matrix = matrix @ linalg.block_diag(np.eye(len(coefficient_priors)), *pooled_bases)
    for smooth in smooths:
        sds[smooth.name] = _smooth_sd(smooth, config)
        pooled_bases.append(np.eye(smooth.size))
        about = {"term": smooth.term, "level": None, "pooled": True, "is_scaled": False}
        columns = pd.concat([columns, pd.DataFrame({"label": smooth.labels, **about})])
    devices = [(observed["device"] == name).to_numpy(float) for name in structure.devices]

    family = FAMILIES[family_name or structure.captures]
    # A weight is in any unit, so it cannot say how much the data tell of a vessel.
    n_captures = max((captures > 0).sum() if structure.catch_weight else captures.sum(), 1)
    vessel_shape = None
    vessel_years = vessel_year = np.zeros(0, int)
    if structure.vessel_year_effects:
        vessel_years, vessel_year = np.unique(observed["vessel_year"], return_inverse=True)
        vessel_shape = priors.vessel_shape or _shrinkage_prior(n_captures / len(vessel_years))

    return Model(
        columns=columns,
        basis=linalg.block_diag(np.eye(len(coefficient_priors)), *pooled_bases),
        matrix=np.column_stack([matrix, *(smooth.basis(observed) for smooth in smooths), *devices]),
        counts=counts,
        coefficient_priors=coefficient_priors,
        pool=np.repeat(np.arange(len(sds)), [block.shape[1] for block in pooled_bases]),
        sds=sds,
        variances={YEAR} if priors.year_variance else set(),
        retention={
            name: device.retention or _DEFAULT_RETENTION
            for name, device in structure.devices.items()
        },
        family=family,
        family_priors={
            name: _family_prior(name, counts, config) for name in family.parameter_names()
        },
        vessel_shape=vessel_shape,
        vessel_years=vessel_years,
        vessel_year=vessel_year,
    )


def _prior_rows(priors: list[Prior]) -> np.ndarray:
    return prior_matrix(priors).reshape(-1, 9)


def stan_data(model: Model, typical_scalars: list[float]) -> dict[str, Any]:
    """Return the priors, and the observed records summed into strata of one rate.

    The chains start near `typical_scalars`: the two shapes, and each pool's sd or variance.
    """
    counts = model.counts
    vessel = model.vessel_year if model.vessel_shape else np.zeros(len(counts.effort))
    strata, stratum = np.unique(
        np.column_stack([vessel, counts.offset, model.matrix]), axis=0, return_inverse=True
    )
    vessel_year, offset, design = strata[:, 0], strata[:, 1], strata[:, 2:]
    is_covariate = np.array([len(np.unique(column)) > _FEW_VALUES for column in design.T])
    patterns, pattern = np.unique(np.where(is_covariate, 0, design), axis=0, return_inverse=True)
    # Only the records with captures say more of clustering than their sums do.
    has_captures = (counts.captures > 0) & (model.family is not Poisson)
    kinds, repeats = np.unique(
        np.column_stack([counts.captures, counts.effort])[has_captures], axis=0, return_counts=True
    )
    capture_shape = model.family_priors.get("capture_shape", fixed(1))
    scalars = [capture_shape, model.vessel_shape or fixed(1), *model.sds.values()]
    return {
        "n_strata": len(strata),
        "n_unpooled": len(model.coefficient_priors),
        "n_pooled": len(model.pool),
        "n_pools": len(model.sds),
        "n_devices": len(model.retention),
        "n_vessel_years": len(model.vessel_years),
        "n_kinds": len(kinds),
        "family": list(FAMILIES.values()).index(model.family) + 1,
        "n_patterns": len(patterns),
        "n_covariates": int(is_covariate.sum()),
        "level_design": patterns,
        "pattern": pattern + 1,
        "covariate_design": design[:, is_covariate],
        "covariate": np.flatnonzero(is_covariate) + 1,
        "log_offset": offset,
        "vessel_year": vessel_year.astype(int) + 1,
        "effort": to_eleven_figures(np.bincount(stratum, counts.effort)),
        "captures": np.bincount(stratum, counts.captures),
        "kind_captures": kinds[:, 0].astype(float),
        "kind_effort": kinds[:, 1].astype(float),
        "kind_records": repeats.astype(float),
        "pool": model.pool + 1,
        "sd_power": np.array([0.5 if name in model.variances else 1.0 for name in model.sds]),
        "coefficient_prior": _prior_rows(model.coefficient_priors),
        "scalar_prior": np.vstack(
            [started_near(scalars, typical_scalars), _prior_rows(list(model.retention.values()))]
        ),
    }
