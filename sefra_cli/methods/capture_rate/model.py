"""The model's parameters with their priors, and the observed records as the sampler sees them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.config.priors import Prior, make_prior
from sefra_cli.core.years import end_year
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import BASE, Design
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.glm import Counts
from sefra_cli.stats.families import RateFamily

DEFAULT_RETENTION = make_prior("uniform", 0, 1)
_DEFAULT_YEAR_SD = Prior("normal", (0.0, 1.0), lower=0, truncation=" T[0, ]")
_DEFAULT_SD = 5


@dataclass(frozen=True)
class Model:
    """The sampler's coefficients are the unpooled ones, and then the pooled."""

    columns: pd.DataFrame  # of the design, without those that are aliased; in the same order
    basis: np.ndarray  # from the sampler's coefficients to those columns
    matrix: np.ndarray  # observed record × the sampler's coefficients, and then each device
    counts: Counts
    coefficient_priors: list[Prior]  # of the unpooled
    pool: np.ndarray  # for each pooled coefficient, its place in `sds`
    sds: dict[str, Prior]
    variances: set[str]  # the terms whose prior is on the variance
    retention: dict[str, Prior]
    family: type[RateFamily]
    capture_shape: Prior | None  # of the family's parameter, if it has one
    vessel_shape: Prior | None
    vessel_years: np.ndarray  # those observed, by their number in the records
    vessel_year: np.ndarray  # each observed record's place among them


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _shrinkage_prior(mean_captures: float) -> Prior:
    """Return the default prior of a shape (Thompson & Abraham 2010, equations 7 and 8)."""
    return make_prior("uniform_shrinkage", _rounded(mean_captures))


def _steps(years: list[str]) -> np.ndarray:
    """Return the matrix from a random walk's steps to year effects that sum to 0."""
    gaps = np.diff([end_year(year) for year in years])
    walk = np.tri(len(years), len(gaps), -1) * np.sqrt(gaps)
    return walk - walk.mean(axis=0)


def build_model(
    records: pd.DataFrame, design: Design, aliased: list[int], config: CaptureRateConfig
) -> Model:
    priors, structure = config.priors, config.model
    watched = (records["observed_effort"] > 0).to_numpy()
    seen = records[watched]
    counts = Counts(
        seen["captures"].to_numpy(), seen["observed_effort"].to_numpy(), design.offset[watched]
    )
    caught = max(counts.captures.sum(), 1)
    columns = design.columns.drop(aliased).sort_values("pooled", kind="stable")
    matrix = design.matrix[watched][:, columns.index].toarray()

    def coefficient_prior(place: int) -> Prior:
        column = columns.iloc[place]
        if column["term"] == BASE:
            rate = counts.rough_base_rate(least_captures=1)
            vague = make_prior("normal", round(np.log(rate), 1), 10)
            return priors.base_rate or priors.log_base_rate or vague
        spread = matrix[:, place].std() if column["is_scaled"] else 1
        default = make_prior("normal", 0, _rounded(_DEFAULT_SD / spread))
        return config.all_terms[column["term"]].prior or priors.coefficients or default

    unpooled = int((~columns["pooled"]).sum())
    bases, sds = [np.eye(unpooled)], {}
    for name, term_columns in columns[columns["pooled"]].groupby("term", sort=False):
        walks = name == YEAR and structure.year_effects == "random_walk"
        bases.append(_steps(list(term_columns["level"])) if walks else np.eye(len(term_columns)))
        of_years = priors.year_sd or priors.year_variance or _DEFAULT_YEAR_SD
        sds[name] = of_years if name == YEAR else config.all_terms[name].sd or priors.pooled_sd
    basis = linalg.block_diag(*bases)
    devices = [(seen["device"] == name).to_numpy(float) for name in structure.devices]

    vessel_years, vessel_year = np.unique(
        seen["vessel_year"] if structure.vessel_year_effects else np.zeros(0, int),
        return_inverse=True,
    )

    family = FAMILIES[structure.captures]
    capture_shape = vessel_shape = None
    for name in family.parameter_names():
        capture_shape = vars(priors)[name] or _shrinkage_prior(caught / counts.effort.sum())
    if len(vessel_years):
        vessel_shape = priors.vessel_shape or _shrinkage_prior(caught / len(vessel_years))

    return Model(
        columns=columns,
        basis=basis,
        matrix=np.column_stack([matrix @ basis, *devices]),
        counts=counts,
        coefficient_priors=[coefficient_prior(place) for place in range(unpooled)],
        pool=np.repeat(np.arange(len(sds)), [block.shape[1] for block in bases[1:]]),
        sds=sds,
        variances={YEAR} if priors.year_variance else set(),
        retention={
            name: device.retention or DEFAULT_RETENTION
            for name, device in structure.devices.items()
        },
        family=family,
        capture_shape=capture_shape,
        vessel_shape=vessel_shape,
        vessel_years=vessel_years,
        vessel_year=vessel_year,
    )
