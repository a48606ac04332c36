"""One parameter of one species, and the prior that its cells describe."""

import math
from dataclasses import dataclass
from typing import Any

from sefra_cli.config.prior_intervals import arguments_from_sd
from sefra_cli.config.priors import Prior, Range, fixed, make_prior, parse_prior
from sefra_cli.errors import refusal
from sefra_cli.inputs.rows import place
from sefra_cli.methods.sefra.species_table.columns import KEY, PARAMETERS
from sefra_cli.phrases import listing

_MOST_DISAGREEMENT = 0.1  # between a row's mean and the mean that its logs imply
_FORMS = "Give a number, a prior, mean and sd, mean with lower and upper, or meanlog and sdlog."


@dataclass(frozen=True)
class Estimate:
    species: str
    parameter: str
    cells: dict[str, Any]  # those that are filled: `value`, `distribution` and the statistics
    in_percent: bool
    source_file: str
    source_line: int

    @property
    def name(self) -> str:
        return f"{self.parameter} of {self.species}"

    @property
    def prior(self) -> Prior:
        allowed = PARAMETERS[self.parameter][0]
        try:
            return parse_prior(_described(self._as_fractions(allowed), allowed), allowed)
        except ValueError as error:  # "cause. Remedy."
            cause, _, remedy = str(error).rpartition(". ")
        except ArithmeticError:
            cause, remedy = "these numbers are too extreme to work with", "Correct them."
        raise refusal(f"{place(self)}, {self.name}", f"{cause}.", remedy)

    def _as_fractions(self, allowed: Range) -> dict[str, Any]:
        cells, value = self.cells, self.cells.get("value")
        if isinstance(value, str):
            if self.in_percent:
                raise ValueError(
                    f"{value} is written as in Stan, which has no percent. Give a mean and an sd "
                    f"or limits, or write fractions and take {self.parameter} out of "
                    f"`{KEY}.percent`."
                )
            return cells
        typical = cells.get("mean", value)
        if typical is None and "meanlog" in cells:
            typical = math.exp(cells["meanlog"])
        if typical is None or allowed.upper != 1:
            return cells
        if self.in_percent and typical <= 1:
            raise ValueError(
                f"{typical:g} looks like a fraction, and `{KEY}.percent` makes it {typical:g}%. "
                f"Take {self.parameter} out of that list, or correct the row."
            )
        if not self.in_percent and typical > 1:
            raise ValueError(
                f"{typical:g} is above 1. If it is in percent, add {self.parameter} to the list "
                f"`{KEY}.percent`."
            )
        if not self.in_percent:
            return cells
        scaled = cells.keys() - {"meanlog", "sdlog", "distribution"}
        fractions = cells | {name: float(f"{cells[name] / 100:.12g}") for name in scaled}
        if "meanlog" in cells:
            fractions["meanlog"] -= math.log(100)
        return fractions


def _described(cells: dict[str, Any], allowed: Range) -> Any:
    """The prior in a form that a config could hold."""
    given = set(cells) - {"distribution"}
    if not given:
        raise ValueError(f"there is no value. {_FORMS}")
    if given == {"value"} and "distribution" not in cells:
        return cells["value"]
    if isinstance(cells.get("value"), str) or {"value", "mean"} <= given:
        others = listing(sorted(cells.keys() - {"value"}))
        raise ValueError(f"this has both the value {cells['value']} and {others}. Keep one.")
    mean: Any = cells.get("mean", cells.get("value"))
    family = cells.get("distribution", allowed.family).lower()
    has_sd = mean is not None and "sd" in given
    has_limits = mean is not None and {"lower", "upper"} <= given
    if {"meanlog", "sdlog"} <= given and (family == "lognormal" or not (has_sd or has_limits)):
        if "distribution" in cells and family != "lognormal":
            raise ValueError(f"meanlog and sdlog do not describe a {family} prior. Give a mean.")
        return _from_logs(cells["meanlog"], cells["sdlog"], mean)
    if has_sd and cells["sd"] == 0:
        return mean
    if has_sd:
        return make_prior(family, *arguments_from_sd(family, mean, cells["sd"]))
    if has_limits:
        return {"mean": mean, "interval": [cells["lower"], cells["upper"]], "distribution": family}
    raise ValueError(
        f"there is only {listing(sorted(cells))}, which does not describe a prior. {_FORMS[:-1]}, "
        f"and name the file's headers in `{KEY}.columns`."
    )


def _from_logs(meanlog: float, sdlog: float, mean: float | None) -> Prior:
    prior = make_prior("lognormal", meanlog, sdlog) if sdlog else fixed(math.exp(meanlog))
    implied = math.exp(meanlog + sdlog**2 / 2)
    if mean is not None and abs(mean / implied - 1) > _MOST_DISAGREEMENT:
        raise ValueError(
            f"the mean is {mean:g}, and meanlog and sdlog give a mean of {implied:g}. "
            "Check that they are of the natural log."
        )
    return prior
