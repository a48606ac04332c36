"""The data for `stan_models/sefra.stan`, which says what each entry is."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.config.priors import Prior, fixed
from sefra_cli.fitting.stan_priors import prior_matrix
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import sampling
from sefra_cli.methods.sefra.equations import FAMILIES, observable_animals
from sefra_cli.methods.sefra.map_errors import MapErrors
from sefra_cli.methods.sefra.model import Model, Parameter, random_walks
from sefra_cli.methods.sefra.posterior import NO_SHARED
from sefra_cli.stats.families import Poisson
from sefra_cli.stats.random import prior_quantile

_IN_THE_MEAN = ("catchability", "population", "p_observable", "year_effect")
Data = dict[str, Any]


def stan_data(
    strata: pd.DataFrame,
    model: Model,
    shared: pd.DataFrame = NO_SHARED,
    map_errors: Mapping[str, MapErrors] | None = None,
) -> Data:
    """Return Stan's data. `shared` has a row for each shared capture and its possible `stratum`."""
    strata = strata.assign(captures=strata["live_captures"] + strata["dead_captures"])
    for name in ("catchability", "population", "p_observable", "p_live"):
        index_of = {parameter.label: index for index, parameter in enumerate(model.of_kind(name))}
        strata[name] = model.links[name].map(index_of)
    walks, places = random_walks(model)
    strata["year_effect"] = model.links["year_effect"].map(places) if places else -1
    # Species are in the order of their parameters.
    by_species = model.of_kind("drift_sd") or _family_parameters(model)
    species = [parameter.species for parameter in by_species] or [""]
    is_clustered = model.family is not Poisson
    strata["total"] = 0
    if is_clustered:
        strata["total"] = strata.groupby(["species", "fishery_group", "fishing_year"]).ngroup()
    place_of = {name: place for place, name in enumerate(species)}
    strata["species_place"] = strata["species"].map(place_of).fillna(0).astype(int)
    # A stratum with an error of its own stays apart.
    strata["on_map"] = np.where(strata["species"].isin(map_errors or {}), strata.index, -1)
    strata["cluster_effect"] = model.links.get("cluster_effect", "")

    # Poisson strata with the same parameters are one stratum, as the years often are.
    observed = strata[strata["observed_overlap"] > 0].sort_values("catchability", kind="stable")
    alike = observed.groupby([*_IN_THE_MEAN, "total", "on_map"], sort=False)
    rows = alike.agg(
        observed_overlap=("observed_overlap", "sum"),
        captures=("captures", "sum"),
        species=("species", "first"),
        cluster_effect=("cluster_effect", "first"),
    ).reset_index()
    shared = shared.assign(
        row=shared["stratum"].map(alike.ngroup()), animals=shared[list(CAPTURES)].sum(axis=1)
    )
    effects = [
        parameter.label for parameter in model.of_kind("cluster_effect") if parameter.is_joint
    ]
    rows["cluster_effect"] = pd.Index(effects).get_indexer(rows["cluster_effect"])
    rows["shared_guess"] = _shared_split(rows, shared, model)

    return {
        "family": list(FAMILIES.values()).index(model.family) + 1,
        "n_strata": len(rows),
        **{f"{name}_of": rows[name].to_numpy() + 1 for name in _IN_THE_MEAN},
        "captures": rows["captures"].to_numpy(np.int64),
        "cluster_effect_of": rows["cluster_effect"].to_numpy() + 2,
        "n_species": len(species),
        "n_series": len(walks),
        "n_years_of": [length for _, length in walks],
        "species_of_series": [species.index(name) + 1 for name, _ in walks],
        **_priors(model, len(species)),
        **_overlap(rows, model, map_errors or {}),
        **_catchabilities(rows, strata, model),
        **_shared_captures(rows, shared),
        **_live_and_dead(strata, shared, model.of_kind("p_live")),
        **(_totals(rows, shared, species) if is_clustered else _totals(rows[:0], shared[:0], [])),
    }


def _family_parameters(model: Model) -> list[Parameter]:
    """Return the count family's parameter for each species. Stan calls it `overdispersion`."""
    return [
        parameter for name in model.family.parameter_names() for parameter in model.of_kind(name)
    ]


def _sparse_matrix(name: str, n_rows: int, row: Any, column: Any, weight: Any = 1.0) -> Data:
    """Return a matrix in the padded form of `functions/sparse.stan`, from its entries."""
    row = np.asarray(row, int)
    slot = pd.Series(row).groupby(row).cumcount().to_numpy()
    width = int(slot.max(initial=0)) + 1
    weights, places = np.zeros((n_rows, width)), np.ones((n_rows, width), np.int64)
    weights[row, slot], places[row, slot] = weight, np.asarray(column) + 1
    return {f"{name}_width": width, f"{name}_weights": weights, f"{name}_places": places.ravel("F")}


def _priors(model: Model, n_species: int) -> Data:
    populations = model.of_kind("population")
    drawn = [
        index
        for index, parameter in enumerate(populations)
        if parameter.label in model.loadings.index and not parameter.is_fixed
    ]
    population_priors = [parameter.prior for parameter in populations]
    for index in drawn:  # its median, about which the loadings vary it
        population_priors[index] = fixed(math.exp(populations[index].prior.arguments[0]))
    loadings = model.loadings.loc[[populations[index].label for index in drawn]].to_numpy()

    def matrix_of(parameters: list[Parameter], if_absent: Sequence[float] = ()) -> np.ndarray:
        priors = [parameter.prior for parameter in parameters]
        return prior_matrix(priors or [fixed(value) for value in if_absent])

    p_observable = model.of_kind("p_observable")
    return {
        "n_population": len(populations),
        "n_p_observable": len(p_observable),
        "population_prior": prior_matrix(population_priors),
        "p_observable_prior": matrix_of(p_observable),
        "drift_sd_prior": matrix_of(model.of_kind("drift_sd"), if_absent=[0] * n_species),
        "overdispersion_prior": matrix_of(_family_parameters(model), if_absent=[0] * n_species),
        "prior_is_on_multiplier": [int(parameter.scale == "inverse") for parameter in p_observable],
        "n_drawn": len(drawn),
        "n_factors": loadings.shape[1] if drawn else 0,
        "drawn": [index + 1 for index in drawn],
        "loadings": loadings,
    }


@cache
def _median(prior: Prior) -> float:
    return float(prior_quantile(prior, np.array(0.5)))


def _prior_medians(parameters: list[Parameter]) -> np.ndarray:
    medians = []
    for parameter in parameters:
        median = _median(parameter.prior)
        medians.append(median**-1 if parameter.scale == "inverse" else median)
    return np.array(medians)


def _overlap(rows: pd.DataFrame, model: Model, map_errors: Mapping[str, MapErrors]) -> Data:
    """Return the observed overlap, and the loadings of its log on the maps' factors."""
    overlap = rows["observed_overlap"].to_numpy().copy()
    blocks = [sparse.csr_array((len(rows), 0))]
    for species in dict.fromkeys(str(factor.species) for factor in model.of_kind("map_factor")):
        errors = map_errors[species]
        places = errors.strata.index.get_indexer(rows["on_map"])
        is_its = places >= 0
        overlap[is_its] = errors.typical_observed[places[is_its]]
        loadings = errors.loadings.observed.T[places] * is_its[:, np.newaxis]
        blocks.append(sparse.csr_array(loadings.round(7)))
    matrix = sparse.hstack(blocks, format="coo")
    n_factors = matrix.shape[1]
    return {
        "observed_overlap": overlap,
        "n_map_factors": n_factors,
        **_sparse_matrix("map", len(rows) if n_factors else 0, matrix.row, matrix.col, matrix.data),
    }


def _typical_animals(rows: pd.DataFrame, model: Model) -> np.ndarray:
    population = _prior_medians(model.of_kind("population"))[rows["population"]]
    p_observable = _prior_medians(model.of_kind("p_observable"))[rows["p_observable"]]
    return observable_animals(population, p_observable)


def _shared_split(rows: pd.DataFrame, shared: pd.DataFrame, model: Model) -> np.ndarray:
    """Return a rough share of the shared captures for each row, to guide the sampler."""
    shared_row = shared["row"].to_numpy(int)
    rate = shared["density"] * _typical_animals(rows, model)[shared_row]
    split = shared["animals"] * rate / rate.groupby(shared["capture"]).transform("sum")
    return np.bincount(shared_row, split.to_numpy(float), len(rows))


def _catchabilities(rows: pd.DataFrame, strata: pd.DataFrame, model: Model) -> Data:
    """Return the priors of the catchabilities, and rough estimates to guide the sampler."""
    parameters, animals = model.of_kind("catchability"), _typical_animals(rows, model)
    counted = rows["captures"] + rows["shared_guess"]

    def by_catchability(values: pd.Series) -> np.ndarray:
        return np.bincount(rows["catchability"], values, len(parameters))

    cells = pd.DataFrame(
        {
            "captures": by_catchability(counted),
            "exposure": by_catchability(rows["observed_overlap"] * animals),
            "unit": strata.groupby("catchability")["effort_unit"].first().to_numpy(),
            "species_place": strata.groupby("catchability")["species_place"].first().to_numpy(),
        }
    )
    separate = [parameter for parameter in parameters if not parameter.is_joint]
    priors = prior_matrix(parameter.prior for parameter in separate)
    captures, exposure = cells[["captures", "exposure"]].to_numpy()[: len(separate)].T
    return {
        "n_catchability": len(separate),
        "catchability_prior": priors,
        "prior_is_on_log": [int(parameter.on_log) for parameter in separate],
        **_sparse_matrix("catchability", len(parameters), rows["catchability"], rows.index),
        **sampling.for_own_priors(separate, priors, captures, exposure),
        **_pooled(model, cells[len(separate) :].reset_index(drop=True)),
    }


def _pooled(model: Model, cells: pd.DataFrame) -> Data:
    pooled = [parameter for parameter in model.of_kind("catchability") if parameter.is_joint]
    levels = model.of_kind("mean_log_catchability")
    cells["fishery"] = pd.factorize(pd.Series([parameter.fishery_group for parameter in pooled]))[0]
    cells["species"] = pd.factorize(pd.Series([parameter.applies_to for parameter in pooled]))[0]
    units = [parameter.applies_to for parameter in levels]
    fishery_units = cells.groupby("fishery")["unit"].first()
    unit_of = np.array([units.index(unit) for unit in fishery_units], int)
    priors = prior_matrix(parameter.prior for parameter in levels)
    guesses = sampling.for_pooling(cells)
    sampling.centre_levels(levels, priors, guesses, unit_of)
    sd_priors = prior_matrix([sd.prior for sd in model.of_kind("pooling_sd")] or [fixed(1)] * 3)
    sampling.scale_pooling_sds(sd_priors, guesses)
    return {
        "n_pooled": len(pooled),
        "n_effort_units": len(levels),
        "n_fishery_effects": len(unit_of),
        "n_species_effects": cells["species"].nunique(),
        "mean_log_catchability_prior": priors,
        "pooling_sd_prior": sd_priors,
        "effort_unit_of": unit_of + 1,
        "fishery_effect_of": cells["fishery"].to_numpy() + 1,
        "species_effect_of": cells["species"].to_numpy() + 1,
        "species_of_pooled": cells["species_place"].to_numpy() + 1,
        **guesses,
    }


def _shared_captures(rows: pd.DataFrame, shared: pd.DataFrame) -> Data:
    # A stratum's mean over its overlap is its rate at a density of 1.
    candidates = shared.groupby(["capture", "row"], as_index=False)["density"].sum()
    row = candidates["row"].to_numpy(int)
    weight = candidates["density"].to_numpy(float) / rows["observed_overlap"].to_numpy()[row]
    capture, captures = pd.factorize(candidates["capture"], sort=True)
    return {
        "n_shared": len(captures),
        **_sparse_matrix("candidate", len(captures), capture, row, weight),
        "shared_captures": shared.groupby("capture")["animals"].first().to_numpy(float),
    }


def _live_and_dead(strata: pd.DataFrame, shared: pd.DataFrame, parameters: list[Parameter]) -> Data:
    """Count the live and the dead, with a shared capture only if its strata have one p_live."""
    shared = shared.assign(p_live=shared["stratum"].map(strata["p_live"]))
    has_one_p_live = shared.groupby("capture")["p_live"].transform("nunique") == 1
    shared = shared[has_one_p_live].drop_duplicates("capture")
    counted = pd.concat([strata[["p_live", *CAPTURES]], shared[["p_live", *CAPTURES]]])
    p_live = counted["p_live"].to_numpy(int)
    counts = {
        name: np.bincount(p_live, counted[name].to_numpy(float), len(parameters)).astype(int)
        for name in CAPTURES
    }
    priors = prior_matrix(parameter.prior for parameter in parameters)
    sampling.centre_p_live(parameters, priors, counts["live_captures"], counts["dead_captures"])
    return {"n_p_live": len(parameters), "p_live_prior": priors, **counts}


def _totals(rows: pd.DataFrame, shared: pd.DataFrame, species: list[Any]) -> Data:
    """Return the totals by species, fishery group and year, in which captures are clustered."""
    totals = rows.groupby("total").agg(
        captures=("captures", "sum"),
        species=("species", "first"),
        cluster_effect=("cluster_effect", "first"),
        shared_guess=("shared_guess", "sum"),
    )
    ambiguous = totals.reset_index().query("cluster_effect >= 0").sort_values("cluster_effect")
    # A shared capture counts in its total, unless that has a cluster effect to carry it.
    distinct = shared[shared["row"].map(rows["cluster_effect"]) < 0].drop_duplicates("capture")
    shared_animals = distinct["animals"].groupby(distinct["row"].map(rows["total"])).sum()
    captures = totals["captures"].add(shared_animals, fill_value=0).to_numpy(np.int64)
    return {
        "n_totals": len(totals),
        **_sparse_matrix("total", len(totals), totals.index.get_indexer(rows["total"]), rows.index),
        "species_of_total": [species.index(name) + 1 for name in totals["species"]],
        "total_captures": captures,
        "n_zero_totals": int(np.sum(captures == 0)),
        "zero_totals": np.flatnonzero(captures == 0) + 1,
        "positive_totals": np.flatnonzero(captures) + 1,
        "n_ambiguous": len(ambiguous),
        "ambiguous": ambiguous.index.to_numpy(np.int64) + 1,
        "ambiguous_guess": ambiguous["shared_guess"].to_numpy(float),
    }
