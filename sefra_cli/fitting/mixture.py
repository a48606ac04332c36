"""The draws of weighted candidates as one fit: its tables, and the checks of each one's sampler."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.schema import Sampler
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Check, CheckSpec, verdict_of
from sefra_cli.core.tables import Artefact
from sefra_cli.fitting.candidates import ScoredFit, worst_of
from sefra_cli.fitting.diagnostics import (
    convergence_table,
    draws_table,
    sampler_checks,
    write_diagnostics,
    write_fit,
)
from sefra_cli.fitting.parameters import SampledParameter
from sefra_cli.fitting.stacking import choose_models, mixed
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.tables import MIXTURE

CANDIDATE_SAMPLER = CheckSpec("candidate_sampler", "The sampler, in the models beside the result")
_MOST_DRAWS_OF_EACH = 2000


class Mixture:
    """`values` has each candidate's chains by label. A label that it lacks is 0 in its draws."""

    def __init__(
        self,
        fits: Sequence[ScoredFit],
        values: Sequence[Mapping[str, np.ndarray]],
        weights: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.fits, self.values, self.weights = fits, values, weights
        self.chosen = choose_models(weights, fits[0].samples.stats["lp"].shape, rng)

    def chains(self, labels: Sequence[str]) -> dict[str, np.ndarray]:
        return {
            label: mixed([values.get(label, 0.0) for values in self.values], self.chosen)
            for label in labels
        }

    def stats(self) -> dict[str, np.ndarray]:
        """Return the sampler's statistics for each draw, and the `candidate` that gave it."""
        stats = {
            name: mixed([fit.samples.stats[name] for fit in self.fits], self.chosen)
            for name in self.fits[0].samples.stats
        }
        return stats | {"candidate": np.array([fit.name for fit in self.fits])[self.chosen]}

    def draws_of_each(self, labels: Sequence[str]) -> pd.DataFrame:
        """Return some draws of every candidate, whatever its weight, and of the mixture."""
        by_name = {fit.name: values for fit, values in zip(self.fits, self.values, strict=True)}
        by_name[MIXTURE] = self.chains(labels)
        step = -(-self.chosen.size // _MOST_DRAWS_OF_EACH)
        zeros, tables = np.zeros(self.chosen.shape), []
        for name, values in by_name.items():
            columns = {label: values.get(label, zeros).ravel()[::step] for label in labels}
            tables.append(pd.DataFrame({"candidate": name, **columns}))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def convergence(self) -> dict[str, pd.DataFrame]:
        """Return the convergence table of each candidate that has a weight."""
        tables = {}
        for index in np.flatnonzero(self.weights).tolist():
            # Only a fixed value is the same in every draw of every chain.
            values = self.values[index]
            estimated = {label: values[label] for label in values if np.ptp(values[label])}
            tables[self.fits[index].name] = convergence_table(estimated)
        return tables

    def sampler_checks(self, sampler: Sampler) -> dict[str, list[Check]]:
        return {
            fit.name: sampler_checks(
                self.convergence[fit.name], fit.samples.stats, fit.sampler(sampler)
            )
            for fit in self.fits
            if fit.name in self.convergence
        }

    def checks_beside(self, stated: str, sampler: Sampler) -> list[Check]:
        """Warn if the sampler failed for a model that is not in the headline."""
        checks = self.sampler_checks(sampler)
        failed = [name for name in checks if name != stated and verdict_of(checks[name]) == "fail"]
        if not failed:
            return []
        finding = f"The sampler failed its checks for the model with {listing(failed)}."
        remedy = "Do not use the mixture. Set `model.headline: mixture` to see those checks."
        return [CANDIDATE_SAMPLER.result("warn", finding, remedy)]


def write_and_check_mixture(
    context: Context[Any],
    mixture: Mixture,
    parameters: Sequence[SampledParameter],
    parameter_table: Artefact,
    check_fit: Callable[[pd.DataFrame], None],
) -> None:
    """Do for a mixture what `write_and_check` does for one fit. `parameters` are the mixed ones."""
    context.engine = engine = mixture.fits[0].samples.engine
    context.listener.advanced("checking the fit", 0, None)
    with serial_algebra():
        # Mixed chains would hide a candidate that has not converged, so each is judged alone.
        by_label = pd.concat(mixture.convergence.values()).groupby("label", as_index=False)
        worst = by_label.agg({"r_hat": "max", "ess_bulk": "min", "ess_tail": "min"})
        about = pd.DataFrame(parameter.description() for parameter in parameters)
        chains = {parameter.label: parameter.chains for parameter in parameters}
        stats = mixture.stats()
        write_fit(context, parameter_table, about, chains, stats, convergence=worst)
        context.checks += worst_of(mixture.sampler_checks(context.config.sampler))
        check_fit(draws_table(stats, chains))
    write_diagnostics(context.folder, context.checks, engine)
