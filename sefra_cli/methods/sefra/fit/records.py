"""All that the fit is given, and the Stan model of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.fit import StanModel
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.map_errors import MapErrors, map_errors_of
from sefra_cli.methods.sefra.model import UNITS, Model, build_model, random_walks
from sefra_cli.methods.sefra.posterior import is_ambiguous, read_shared, read_strata
from sefra_cli.methods.sefra.stan_data import stan_data
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra


@dataclass(frozen=True)
class Records:
    strata: pd.DataFrame  # those of `groom.other_species` come last
    shared: pd.DataFrame  # a row for each shared capture and each `stratum` that it could be of
    population: pd.DataFrame
    population_draws: pd.DataFrame | None
    map_errors: dict[str, MapErrors]  # by species, where they are in the fit

    def model(self, config: SefraConfig) -> Model:
        ambiguous = is_ambiguous(self.strata, self.shared)
        factors = {name: errors.scores.shape[1] for name, errors in self.map_errors.items()}
        return build_model(
            self.strata, self.population, config, self.population_draws, ambiguous, factors
        )

    def without(self, held_out: pd.Index) -> "Records":
        """Return the records as if these strata had had no observers."""
        strata = self.strata.copy()
        strata.loc[held_out, ["observed_effort", "observed_overlap", *CAPTURES]] = 0
        return replace(
            self, strata=strata, shared=self.shared[~self.shared["stratum"].isin(held_out)]
        )


def read_records(context: Context[SefraConfig]) -> Records:
    strata, population_draws, map_errors = read_strata(context), None, {}
    if context.has(tables.POPULATION_DRAWS):
        population_draws = context.read(tables.POPULATION_DRAWS)
    if context.has(tables.OVERLAP_DRAWS) and context.config.model.has_maps_in_fit:
        with serial_algebra():
            map_errors = map_errors_of(context.read(tables.OVERLAP_DRAWS), strata)
    population = context.read(tables.POPULATION)
    return Records(strata, read_shared(context, strata), population, population_draws, map_errors)


def stan_model(
    records: Records, model: Model, check_fit: Callable[[pd.DataFrame], None] = lambda _: None
) -> StanModel:
    kinds = {parameter.name for parameter in model.parameters.values()} - {"catchability"}
    return StanModel(
        stan_file="sefra.stan",
        data=partial(stan_data, records.strata, model, records.shared, records.map_errors),
        variables=("log_catchability", *sorted(kinds)),
        parameters=lambda samples: described(model, labelled_values(samples, model)),
        check_fit=check_fit,
        parameter_table=tables.PARAMETERS,
        has_own_sensitivity_check=True,
    )


def labelled_values(samples: Samples, model: Model) -> dict[str, np.ndarray]:
    # A heavy-tailed prior that no data inform can overflow, and infinity × no overlap is NaN.
    catchability = np.exp(np.minimum(samples.variables["log_catchability"], 200))
    arrays = samples.variables | {"catchability": catchability}
    _, places = random_walks(model)
    return {
        parameter.label: arrays[name][:, :, places.get(parameter.label, index)]
        for name in UNITS
        for index, parameter in enumerate(model.of_kind(name))
    }


def described(model: Model, values: dict[str, np.ndarray]) -> Iterator[SampledParameter]:
    for label, chains in values.items():
        parameter = model.parameters[label]
        yield SampledParameter(
            label,
            chains,
            UNITS[parameter.name],
            prior=None if parameter.is_joint else parameter.prior,
            prior_text=parameter.prior_in_words,
            columns={
                "species": parameter.species,
                "applies_to": parameter.applies_to,
                "fishery_group": parameter.fishery_group,
                "fishing_year": parameter.fishing_year,
                "prior_scale": parameter.scale,
            },
        )
