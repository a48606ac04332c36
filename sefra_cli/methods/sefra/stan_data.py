"""The data for `stan_models/sefra.stan`, which says what each entry is."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.priors import fixed
from sefra_cli.fitting.stan_priors import CENTRE, SCALE, prior_matrix, to_unbounded
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra import sampling
from sefra_cli.methods.sefra.model import Model, walks
from sefra_cli.methods.sefra.posterior import NO_SHARED
from sefra_cli.stats.random import prior_quantile

_LINKED = ("catchability", "population", "p_observable", "p_live")
Data = dict[str, Any]


def stan_data(strata: pd.DataFrame, model: Model, shared: pd.DataFrame = NO_SHARED) -> Data:
    """`shared` has a row for each shared capture and `stratum` that it could be of."""
    strata = strata.assign(captures=strata["live_captures"] + strata["dead_captures"])
    for name in _LINKED:
        strata[name] = model.links[name].map(
            {each.label: i for i, each in enumerate(model.of_kind(name))}
        )
    lengths, places = walks(model)
    strata["year_effect"] = model.links["year_effect"].map(places) if places else -1
    # Species are in the order of their parameters.
    own = model.of_kind("drift_sd") or model.of_kind("overdispersion")
    species = [each.species for each in own] or [""]
    is_clustered = "overdispersion" in model.links
    strata["total"] = (
        strata.groupby(["species", "fishery_group", "fishing_year"]).ngroup() if is_clustered else 0
    )

    # Poisson strata with the same parameters are one stratum, as the years often are.
    observed = strata[strata["observed_overlap"] > 0].sort_values("catchability", kind="stable")
    alike = observed.groupby([*_LINKED[:3], "year_effect", "total"], sort=False)
    rows = alike.agg(
        observed_overlap=("observed_overlap", "sum"),
        captures=("captures", "sum"),
        species=("species", "first"),
    ).reset_index()
    shared = shared.assign(
        row=shared["stratum"].map(alike.ngroup()), animals=shared[list(CAPTURES)].sum(axis=1)
    )

    return {
        "n_strata": len(rows),
        **{f"{name}_of": rows[name].to_numpy() + 1 for name in (*_LINKED[:3], "year_effect")},
        "observed_overlap": rows["observed_overlap"].to_numpy(),
        "captures": rows["captures"].to_numpy(np.int64),
        "n_species": len(species),
        "n_series": len(lengths),
        "n_years_of": [length for _, length in lengths],
        "species_of_series": [species.index(name) + 1 for name, _ in lengths],
        **_priors(model, len(species)),
        **_catchabilities(rows, shared, strata, model),
        **_shared(rows, shared),
        **_status(strata, shared, len(model.of_kind("p_live"))),
        **_totals(
            rows if is_clustered else rows[:0], shared if is_clustered else shared[:0], species
        ),
    }


def _starts(sizes: Any) -> np.ndarray:
    return np.concatenate([[1], 1 + np.cumsum(sizes)]).astype(np.int64)


def _priors(model: Model, n_species: int) -> Data:
    populations = model.of_kind("population")
    drawn = [
        i
        for i, each in enumerate(populations)
        if each.label in model.loadings.index and not each.is_fixed
    ]
    priors = {
        name: [each.prior for each in model.of_kind(name)]
        for name in (*_LINKED[1:], "drift_sd", "overdispersion", "pooling_sd")
    }
    for index in drawn:  # its median, about which the loadings vary it
        priors["population"][index] = fixed(math.exp(populations[index].prior.arguments[0]))
    absent = {
        "drift_sd": [fixed(0)] * n_species,
        "overdispersion": [fixed(0)] * n_species,
        "pooling_sd": [fixed(1)] * 3,
    }
    loadings = model.loadings.loc[[populations[index].label for index in drawn]].to_numpy()
    return {
        **{f"{name}_prior": prior_matrix(each or absent[name]) for name, each in priors.items()},
        **{f"n_{name}": len(priors[name]) for name in _LINKED[1:]},
        "prior_is_on_multiplier": [
            int(each.scale == "inverse") for each in model.of_kind("p_observable")
        ],
        "n_drawn": len(drawn),
        "n_factors": loadings.shape[1] if drawn else 0,
        "drawn": [index + 1 for index in drawn],
        "loadings": loadings,
    }


def _catchabilities(
    rows: pd.DataFrame, shared: pd.DataFrame, strata: pd.DataFrame, model: Model
) -> Data:
    def typical(name: str) -> np.ndarray:
        parameters = model.of_kind(name)
        medians = {
            prior: float(prior_quantile(prior, np.array(0.5)))
            for prior in {each.prior for each in parameters}
        }
        return np.array(
            [medians[each.prior] ** (-1 if each.scale == "inverse" else 1) for each in parameters]
        )[rows[name]]

    parameters = model.of_kind("catchability")
    own = [each for each in parameters if not each.is_joint]
    animals = typical("population") * typical("p_observable")
    rate = shared["density"] * animals[shared["row"].to_numpy(int)]
    split = shared["animals"] * rate / rate.groupby(shared["capture"]).transform("sum")
    counted = rows["captures"] + np.bincount(
        shared["row"].to_numpy(int), split.to_numpy(float), len(rows)
    )
    captures, exposure, sizes = (
        np.bincount(rows["catchability"], each, len(parameters))
        for each in (counted, rows["observed_overlap"] * animals, None)
    )
    priors = prior_matrix(each.prior for each in own)
    n = len(own)
    effort_units = strata.groupby("catchability")["effort_unit"].first().to_numpy()[n:]
    return {
        "n_catchability": n,
        "catchability_prior": priors,
        "prior_is_on_log": [int(each.on_log) for each in own],
        "first_stratum_of": _starts(sizes),
        **sampling.for_own_priors(own, priors, captures[:n], exposure[:n]),
        **_pooled(
            model,
            pd.DataFrame(
                {"captures": captures[n:], "exposure": exposure[n:], "unit": effort_units}
            ),
        ),
    }


def _pooled(model: Model, cells: pd.DataFrame) -> Data:
    pooled = [each for each in model.of_kind("catchability") if each.is_joint]
    levels = model.of_kind("mean_log_catchability")
    cells["fishery"] = pd.factorize(pd.Series([each.fishery_group for each in pooled]))[0]
    cells["species"] = pd.factorize(pd.Series([each.applies_to for each in pooled]))[0]
    units = [each.applies_to for each in levels]
    unit_of = np.array(
        [units.index(unit) for unit in cells.groupby("fishery")["unit"].first()], int
    )
    names = (
        "fishery_guess",
        "fishery_precision",
        "species_guess",
        "species_precision",
        "pooled_captures",
    )
    guesses = sampling.for_pooling(cells) if pooled else dict.fromkeys(names, np.empty(0))
    priors = prior_matrix(each.prior for each in levels)
    for index, (level, row) in enumerate(zip(levels, priors, strict=True)):
        seen = guesses["fishery_guess"][(unit_of == index) & (guesses["fishery_precision"] > 0)]
        if len(seen) and not level.is_fixed and level.prior.lower < seen.mean() < level.prior.upper:
            row[CENTRE], row[SCALE] = to_unbounded(level.prior, seen.mean()), min(row[SCALE], 0.5)
    return {
        "n_pooled": len(pooled),
        "n_effort_units": len(levels),
        "n_fishery_effects": len(unit_of),
        "n_species_effects": cells["species"].nunique(),
        "mean_log_catchability_prior": priors,
        "effort_unit_of": unit_of + 1,
        "fishery_effect_of": cells["fishery"].to_numpy() + 1,
        "species_effect_of": cells["species"].to_numpy() + 1,
        **guesses,
    }


def _shared(rows: pd.DataFrame, shared: pd.DataFrame) -> Data:
    # A stratum's mean over its overlap is its rate at a density of 1.
    candidates = shared.groupby(["capture", "row"], as_index=False)["density"].sum()
    at = candidates["row"].to_numpy(int)
    weight = candidates["density"].to_numpy(float) / rows["observed_overlap"].to_numpy()[at]
    return {
        "n_shared": shared["capture"].nunique(),
        "first_candidate_of": _starts(candidates.groupby("capture").size()),
        "candidates": at + 1,
        "candidate_weight": weight,
        "shared_captures": shared.groupby("capture")["animals"].first().to_numpy(float),
    }


def _status(strata: pd.DataFrame, shared: pd.DataFrame, n_p_live: int) -> Data:
    """A shared capture counts only if all that it could be have the same p_live."""
    shared = shared.assign(p_live=shared["stratum"].map(strata["p_live"]))
    agreed = shared[shared.groupby("capture")["p_live"].transform("nunique") == 1].drop_duplicates(
        "capture"
    )
    return {
        name: sum(
            np.bincount(each["p_live"].to_numpy(int), each[name].to_numpy(float), n_p_live)
            for each in (strata, agreed)
        ).astype(int)  # type: ignore[union-attr]
        for name in CAPTURES
    }


def _totals(rows: pd.DataFrame, shared: pd.DataFrame, species: list[Any]) -> Data:
    totals = rows.groupby("total").agg(
        captures=("captures", "sum"), size=("captures", "size"), species=("species", "first")
    )
    once = shared.drop_duplicates("capture")
    more = once["animals"].groupby(once["row"].map(rows["total"])).sum()
    return {
        "n_totals": len(totals),
        "first_part_of": _starts(totals["size"]),
        "parts": np.argsort(rows["total"].to_numpy(), kind="stable") + 1,
        "species_of_total": [species.index(name) + 1 for name in totals["species"]],
        "total_captures": totals["captures"].add(more, fill_value=0).to_numpy(np.int64),
    }
