"""Sums over several runs, such as those of the two sexes (Roberts & Webber 2025, §3.2.3)."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, fold
from sefra_cli.core.errors import refusal
from sefra_cli.methods.population import tables
from sefra_cli.methods.population.config import Fishing, PopulationConfig, Total
from sefra_cli.methods.population.demography import Demography, Future, NumbersAndDeaths
from sefra_cli.methods.population.equations import sum_by_rank
from sefra_cli.methods.population.model import Model
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.links import open_linked
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.random import stream
from sefra_cli.stats.tables import DRAWS

_SETTINGS = f"{tables.SETTINGS.stage}/{tables.SETTINGS.name}"


@dataclass(frozen=True)
class Part:
    """A run that is added to this one."""

    key: str
    run: StoredRun
    model: Model
    fishing: Fishing | None

    def future(self, n_draws: int) -> Future:
        """Return its projection. Draws are thinned or repeated to match this run's in number."""
        draws = self.run.table(f"{DRAWS.stage}/{DRAWS.name}")
        chosen = draws.iloc[np.linspace(0, len(draws) - 1, n_draws).astype(int)]
        return Future(Demography.of(self.model, chosen, n_draws))


def settings_of(config: PopulationConfig) -> pd.DataFrame:
    """Return the keys from which `parts_of` makes this run's model again."""
    keys = {
        "label": config.label,
        "seed": config.seed,
        "model": config.model.model_dump(mode="json"),
        "projection": config.projection.model_dump(mode="json", exclude_none=True),
        "regions": {
            name: region.model_dump(mode="json", include={"not_searched", "initial_breeders"})
            for name, region in config.regions.items()
        },
    }
    return pd.DataFrame({"keys": [json.dumps(keys)]})


def parts_of(context: Context[PopulationConfig], total: Total, model: Model) -> list[Part]:
    """Open the runs to add to this one, which has `model`. Each is projected as far as this one."""
    parts: list[Part] = []
    for index, added in enumerate(total.add):
        key = f"risk.total.add.{index}"
        run = open_linked(context, added.run, f"{key}.run", _SETTINGS, "numbers to add")
        keys = json.loads(run.table(_SETTINGS)["keys"][0])
        keys["projection"]["years"] = context.config.projection.years
        rest = {"name": run.manifest.name, "method": run.manifest.method, "inputs": {}}
        years, *records = (
            run.table(f"{table.stage}/{table.name}")
            for table in (tables.YEARS, tables.M_ARRAY, tables.COUNTS, tables.TRIALS)
        )
        config = PopulationConfig.model_validate(keys | rest)
        other = Model(config, list(years["fishing_year"]), *records)
        _require_addable(other, [model, *(part.model for part in parts)], f"{key}.run")
        parts.append(Part(key, run, other, added.without_fishing))
    return parts


def _require_addable(model: Model, earlier: list[Model], key: str) -> None:
    if model.years[-1] != earlier[0].years[-1]:
        cause = f"that run ends in {model.years[-1]}, and this one in {earlier[0].years[-1]}."
        raise refusal(key, cause, "Give them one last year, with `groom.years`.", "contradiction")
    for region in model.life.regions:
        of_region = [other.config for other in earlier if region in other.life.regions]
        if fold(model.config.label) in {fold(config.label) for config in of_region}:
            cause = f"two runs are of {model.config.label} in {region}, which would count twice."
            remedy = "Name another run; or, if the animals differ, give each run its own `label`."
            raise refusal(key, cause, remedy, "repeated")
        shares = [config.model.life_cycle.sex_share for config in (*of_region, model.config)]
        if sum(shares) > 1 + 1e-9:
            cause = f"the runs of {region} have values of `sex_share` that add to {sum(shares):g}."
            remedy = "Add each sex once, and give different places different names."
            raise refusal(key, cause, remedy, "contradiction")


@dataclass(frozen=True)
class Sum:
    """Adds the draws of several runs. Arrays are draw × year × (the total, then each region)."""

    models: Sequence[Model]
    total: Total
    seed: int

    @property
    def years(self) -> list[str]:
        """Return the years that every run has. All end in the same one."""
        return min((model.years for model in self.models), key=len)

    @property
    def regions(self) -> list[str]:
        return [ALL, *dict.fromkeys(name for model in self.models for name in model.life.regions)]

    def of(self, by_run: Sequence[np.ndarray]) -> np.ndarray:
        aligned = []
        for index, (model, draws) in enumerate(zip(self.models, by_run, strict=True)):
            if index and self.total.errors == "independent":
                # Runs with one seed would otherwise have the same good and bad years to come.
                draws = stream(self.seed, "total", str(index)).permutation(draws)
            aligned.append(np.zeros((*draws.shape[:2], len(self.regions))))
            aligned[-1][..., pd.Index(self.regions).get_indexer([ALL, *model.life.regions])] = draws
        return reduce(sum_by_rank if self.total.errors == "shared" else np.add, aligned)

    def of_past(self, by_run: Sequence[NumbersAndDeaths]) -> NumbersAndDeaths:
        """Return the sums of numbers and deaths. A run that lacks a stage has none in it."""
        sums, n_years = {}, len(self.years)
        for key in dict.fromkeys(key for animals in by_run for key in animals):
            draws = [animals.get(key, 0 * animals["population", ALL]) for animals in by_run]
            sums[key] = self.of([of_run[:, -n_years:] for of_run in draws])
        return sums
