"""Fill in the config's `species` from the table. What the config gives itself comes first."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from sefra_cli.config.prior_summaries import arguments_from_sd
from sefra_cli.config.priors import Prior, ProbabilityPrior, fixed, make_prior
from sefra_cli.config.schema import Conflict, KeyPath, RunConfig, Section, fold, unknown_columns
from sefra_cli.config.validation import locate, validated
from sefra_cli.config.yaml_file import Text
from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rows import place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import (
    BreedingPairs,
    FromLambda,
    FromLifeHistory,
    Population,
    Rmax,
    SpeciesSource,
)
from sefra_cli.methods.sefra.demography import adults_prior, draw_rmax
from sefra_cli.methods.sefra.species_table import KEY, READ_COLUMNS
from sefra_cli.methods.sefra.species_table.reading import TableSpecies, read_species
from sefra_cli.stats.random import draw_prior, stream

_DRAWS = 40_000
_SEED = 0  # not the run's: a prior must not change with the seed
# The forms of each key. A form has the parameter for each of its own keys; "" is the key itself.
_FORMS = {
    "population": [
        {"": "population"},
        {"breeding_pairs": "breeding_pairs", "p_breeding": "p_breeding"},
    ],
    "rmax": [
        {"": "rmax"},
        {"lambda_max": "lambda_max"},
        {"survival": "optimal_survival", "age_at_first_breeding": "age_at_first_breeding"},
    ],
    "adult_survival": [{"": "adult_survival"}],
}
_DENSITY_SOURCES = ("path", "layers", "run", "column")


class _Inputs(Section):
    species: SpeciesSource


class _TableConfig(RunConfig):
    """Holds the part of the config that must be valid before the table can be read."""

    inputs: _Inputs

    def conflicts(self) -> list[Conflict]:
        return list(unknown_columns(self.inputs.species, READ_COLUMNS, ("inputs", "species")))


def filled_config(data: dict[str, Any], path: Path, problems: Problems) -> SefraConfig:
    options = data["inputs"]["species"]
    table_config = {"name": "species", "method": "sefra", "inputs": {"species": options}}
    try:
        source = validated(_TableConfig, table_config, path, Problems()).inputs.species
    except InputError:
        # The whole config has the same faults, and says at once which other files are missing.
        validated(SefraConfig, data, path, problems)
        raise
    listed = read_species(source, ReadingLog())
    written = data.get("species") or {}
    if not isinstance(written, dict) or not all(
        isinstance(keys, dict) for keys in written.values()
    ):
        return validated(SefraConfig, data, path, problems)  # which says what is wrong

    species, taken, used = {}, [], set[str]()
    for name, parts in _parts_of_species(listed, written, data, path).items():
        species_keys = _SpeciesKeys(name, parts, dict(written.get(name, {})), source, problems)
        species_keys.fill()
        species[name] = species_keys.keys
        used |= species_keys.used
        if name in written:
            taken += [(str(name), *keys) for keys in species_keys.taken]
        else:
            taken.append((str(name),))
    problems.raise_if_any()
    estimates = [estimate.name for part in listed.values() for estimate in part.estimates.values()]
    options = options | {"unused": [name for name in estimates if name not in used]}
    filled = data | {"species": species, "inputs": data["inputs"] | {"species": options}}
    return validated(SefraConfig, filled, path, problems).with_keys_from_table(taken)


def _parts_of_species(
    listed: dict[str, TableSpecies], written: dict[str, Any], data: dict[str, Any], path: Path
) -> dict[str, list[TableSpecies]]:
    """Return the parts of each species to assess: the table's, and then the config's others."""
    problems, names = Problems(), [species.name for species in listed.values()]
    species_of_part: dict[str, str] = {}
    for name, keys in written.items():
        where = locate(data, ["species", name, "from_table"], path)
        wanted = keys.get("from_table")
        if wanted is None and fold(name) not in listed:
            if not keys.keys() & {"population", "units"}:
                remedy = f"Give its name there in `from_table`. {suggestion(name, names)}"
                cause = "the species table has no row for this."
                problems.add(locate(data, ["species", name], path), cause, remedy, "unknown_name")
            continue
        for part in map(str, wanted if isinstance(wanted, list) else [wanted or name]):
            if fold(part) not in listed:
                remedy = f"Check that `{KEY}.where` keeps it. {suggestion(part, names)}"
                problems.add(where, f"the species table has no '{part}'.", remedy, "unknown_name")
            elif fold(part) in species_of_part:
                cause = (
                    f"'{part}' is in {species_of_part[fold(part)]} already, and would count twice."
                )
                problems.add(where, cause, "List it once.", "repeated")
            species_of_part[fold(part)] = name
    for name in written:
        if fold(name) in listed and fold(name) not in species_of_part:
            cause = f"the table has a {name} too, which `from_table` leaves out."
            remedy = f"List it, leave it out with `{KEY}.where`, or choose another name."
            problems.add(locate(data, ["species", name], path), cause, remedy, "contradiction")
    problems.raise_if_any()
    assessed: dict[str, list[TableSpecies]] = {}
    for folded, species in listed.items():
        assessed.setdefault(species_of_part.get(folded, species.name), []).append(species)
    return assessed | {name: [] for name in written if name not in assessed}


@dataclass
class _SpeciesKeys:
    """Adds the table's values to the config's keys for one species."""

    name: str
    parts: list[TableSpecies]
    keys: dict[str, Any]  # the config's for this species, to which the table's are added
    source: SpeciesSource
    problems: Problems
    taken: list[KeyPath] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # the names of estimates

    def fill(self) -> None:
        if not self.parts:
            return
        # Each unit has its own population, and may have its own rmax.
        has_units = bool(self.keys.get("units"))
        wanted = []
        for key in _FORMS:
            if has_units and key == "population":
                continue
            is_required = not has_units and key != "adult_survival"
            if is_required or any(self._complete_forms(part, key) for part in self.parts):
                wanted.append(key)
        if len(self.parts) > 1:
            with self.problems.gathering():
                self._add_sums([key for key in wanted if self.keys.get(key) is None])
        else:
            for key in wanted:
                with self.problems.gathering():
                    self._add_priors(key)
        with self.problems.gathering():
            self._add_descriptions()

    def _take(self, key: str, value: Any) -> None:
        if key in self.keys and self.keys[key] is None:
            # A null is not kept in the run's own config, which would then take the table's value.
            cause = "null cannot remove what the species table gives."
            remedy = "Give a value, or edit the table."
            raise refusal(f"species.{self.name}.{key}", cause, remedy, "bad_value")
        self.keys[key] = value
        self.taken.append((key,))

    def _take_parts(self, key: str, values: dict[str, Any]) -> None:
        self.keys[key] = self.keys[key] | values
        self.taken += [(key, part) for part in values]

    def _parameter(self, parameter: str) -> str:
        is_replaced = parameter == "optimal_survival" and self.source.adult_survival_is_optimal
        return "adult_survival" if is_replaced else parameter

    def _complete_forms(self, part: TableSpecies, key: str) -> list[dict[str, str]]:
        """Return the forms of this key for which the table has every parameter."""
        return [
            form
            for form in _FORMS[key]
            if all(self._parameter(parameter) in part.estimates for parameter in form.values())
        ]

    def _prior(self, part: TableSpecies, parameter: str) -> Text:
        estimate = part.estimates[self._parameter(parameter)]
        self.used.add(estimate.name)
        return Text(str(estimate.prior), place(estimate), part.name.folder)

    def _value(self, part: TableSpecies, key: str) -> Any:
        """Return what a config would hold under this key, for one species of the table."""
        forms = self._complete_forms(part, key)
        if len(forms) == 1:
            priors = {name: self._prior(part, parameter) for name, parameter in forms[0].items()}
            return priors.get("", priors)
        ways = [" with ".join(form.values()) for form in forms or _FORMS[key]]
        if forms:
            cause = f"{part.name} has {listing(ways)}, which each give its {key}."
            remedy = f"Keep one, or give `species.{self.name}.{key}`."
            raise refusal(part.name.where, cause, remedy, "ambiguous")
        cause = f"{part.name} has no {listing(ways, last='or')}."
        remedy = (
            f"Add it, give `species.{self.name}.{key}`, "
            f"or leave the species out with `{KEY}.where`. "
            f"If the table has another name for it, see `{KEY}.columns`."
        )
        if key == "rmax" and {"adult_survival", "age_at_first_breeding"} <= set(part.estimates):
            remedy += f" To use its adult_survival, set `{KEY}.adult_survival_is_optimal`."
        raise refusal(part.name.where, cause, remedy, "missing_data")

    def _add_priors(self, key: str) -> None:
        (part,) = self.parts
        written = self.keys.get(key)
        if written is None:
            self._take(key, self._value(part, key))
        elif isinstance(written, dict):
            # The config may give one half of a form, or a `share`, and the table the rest.
            for form in _FORMS[key]:
                if written.keys() & form.keys() or ("share" in written and "p_breeding" in form):
                    lacking = {
                        name: self._prior(part, parameter)
                        for name, parameter in form.items()
                        if name not in written and self._parameter(parameter) in part.estimates
                    }
                    self._take_parts(key, lacking)

    def _add_sums(self, keys: list[str]) -> None:
        if not keys:
            return

        def of_parts(key: str, kind: Any) -> list[Any]:
            adapter = TypeAdapter(kind)
            return [adapter.validate_python(self._value(part, key)) for part in self.parts]

        total = _SummedSpecies(
            [fold(part.name) for part in self.parts], of_parts("population", Population)
        )
        if "population" in keys:
            self._take("population", total.population())
        if "rmax" in keys:
            self._take("rmax", total.rmax(of_parts("rmax", Rmax)))
        if "adult_survival" in keys:
            survivals = of_parts("adult_survival", ProbabilityPrior)
            self._take("adult_survival", total.adult_survival(survivals))

    def _description(self, column: str, key: str) -> Text | None:
        texts = [part.descriptions.get(column) for part in self.parts]
        if len(set(texts)) > 1:
            cause = f"the parts of {self.name} differ in their {column}."
            remedy = f"Give `species.{self.name}.{key}`."
            raise refusal(self.parts[0].name.where, cause, remedy, "contradiction")
        return texts[0]

    def _add_descriptions(self) -> None:
        # The label of one part would misname a sum.
        for key in ("label", "group") if len(self.parts) == 1 else ("group",):
            if self.keys.get(key) is None and (text := self._description(key, key)):
                self._take(key, text)
        written = self.keys.get("density")
        if written and (not isinstance(written, dict) or any(map(written.get, _DENSITY_SOURCES))):
            return
        density = {}
        for key in ("path", "per"):
            if key not in (written or ()) and (
                text := self._description(f"density_{key}", "density")
            ):
                density[key] = text
        if "path" in density and written is None:
            self._take("density", density)
        elif "path" in density:
            self._take_parts("density", density)


class _SummedSpecies:
    """Gives priors for a sum of species. Each method takes the parts in the order of `names`."""

    def __init__(self, names: Sequence[str], populations: Sequence[Prior | BreedingPairs]) -> None:
        self.names = names
        priors = [
            adults_prior(source) if isinstance(source, BreedingPairs) else source
            for source in populations
        ]
        self.numbers = self._draws("population", priors)

    def _draws(
        self, key: str, sources: Sequence[Prior | FromLambda | FromLifeHistory]
    ) -> np.ndarray:
        """Return draws as part × draw."""
        draws = []
        for name, source in zip(self.names, sources, strict=True):
            rng = stream(_SEED, key, name)
            if isinstance(source, Prior):
                draws.append(draw_prior(source, _DRAWS, rng))
            else:
                draws.append(draw_rmax(source, _DRAWS, rng))
        return np.array(draws)

    def population(self) -> Prior:
        return _lognormal_like(self.numbers.sum(axis=0))

    def rmax(self, sources: Sequence[Prior | FromLambda | FromLifeHistory]) -> Prior:
        """Weight rmax by numbers, so that the PST of the sum is the sum of the parts' PSTs."""
        return _lognormal_like(
            np.average(self._draws("rmax", sources), axis=0, weights=self.numbers)
        )

    def adult_survival(self, priors: Sequence[Prior]) -> Prior:
        survival = np.average(self._draws("survival", priors), axis=0, weights=self.numbers)
        if np.ptp(survival) < 1e-9:
            return fixed(_rounded(survival[0]))
        return make_prior("beta", *arguments_from_sd("beta", survival.mean(), survival.std()))


def _lognormal_like(draws: np.ndarray) -> Prior:
    logs = np.log(draws)
    if np.ptp(logs) < 1e-9:
        return fixed(_rounded(draws[0]))
    return make_prior("lognormal", _rounded(logs.mean()), _rounded(logs.std()))


def _rounded(value: float) -> float:
    """Drop the last digits, which vary with the maths library and would make a run stale."""
    return float(f"{value:.7g}")
