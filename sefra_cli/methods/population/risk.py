"""Project with mortality removed: a share of each stage's, or all that is due to fishing."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import Fishing, PopulationConfig
from sefra_cli.methods.population.equations import adults, eased_survival
from sefra_cli.methods.population.model import Demography, Model
from sefra_cli.methods.population.projection import Future
from sefra_cli.methods.population.results import future_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.links import check_loop, open_linked
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.pipeline.tables import FISHING_MORTALITY
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

UNFISHED_STAGES = CheckSpec("unfished_stages", "Stages with no fishery deaths")

SHARES = np.arange(11) / 10
_KEY = "risk.without_fishing"
_TABLE = f"{FISHING_MORTALITY.stage}/{FISHING_MORTALITY.name}"


def preflight(context: Context[PopulationConfig]) -> None:
    model = Model.of(context)
    _require_numbers(context.config, model)
    if source := context.config.risk.without_fishing:
        _fishing_rates(context, _open(context, source), source, model)


def _require_numbers(config: PopulationConfig, model: Model) -> None:
    if not model.parameters.initial and (config.risk.without_fishing or config.risk.threshold):
        cause = "a projection needs numbers."
        raise refusal("risk", cause, "Give `inputs.counts`, or each `initial_breeders`.")


def run(context: Context[PopulationConfig]) -> None:
    config, future = context.config, Future(Demography.fitted(context))
    life = future.past.model.life
    _require_numbers(config, future.past.model)
    if not future.past.model.parameters.initial:
        return
    is_young, regions = (life.states["stage"] == "fledgling").to_numpy(), [ALL, *life.regions]
    with serial_algebra():
        survival, found = future.survival, {}
        for share in SHARES:
            found["chick", share] = adults(life, future.numbers(chicks_saved=share))
            for name, states in {"juvenile": is_young, "adult": ~is_young}.items():
                eased = eased_survival(survival, share * states)
                found[name, share] = adults(life, future.numbers(eased))
        if source := config.risk.without_fishing:
            eased = np.minimum(survival + _fishing(context, source, future)[:, np.newaxis], 1)
            found["fishing", 0] = found["chick", 0]
            found["fishing", 1] = adults(life, future.numbers(eased))
    threshold = config.risk.threshold or float(f"{np.median(found['chick', 0][:, 0, 0]) / 2:.2g}")
    tables = []
    for (name, share), values in found.items():
        below = np.logical_or.accumulate(values < threshold, axis=1).mean(axis=0)
        tables.append(
            summarise(values, period=future.years, region=regions).assign(
                mortality=name,
                share_removed=float(share),
                p_decline=(values < values[:, :1]).mean(axis=0).ravel(),
                p_below=np.where(np.array(regions) == ALL, below, np.nan).ravel(),
            )
        )
    alleviation = pd.concat(tables, ignore_index=True)
    steady = pd.concat(
        _steady(np.array([found[name, share] for share in SHARES])).assign(
            mortality=name, region=regions
        )
        for name in ("chick", "juvenile", "adult")
    )
    context.write(artefacts.ALLEVIATION, alleviation)
    context.write(artefacts.STEADY, steady)
    context.answers.append(future_answer(config.label, alleviation, steady, threshold))


def _steady(numbers: np.ndarray) -> pd.DataFrame:
    """From share × draw × year × region: where the log of the change crosses 0."""
    change = np.log(np.maximum(numbers[:, :, -1], 1e-300) / numbers[:, :, 0])
    gains = np.diff(change, axis=0)
    needed = (np.clip(-change[:-1] / np.maximum(gains, 1e-300), 0, 1) * np.diff(SHARES)[0]).sum(
        axis=0
    )
    needed = np.where(change[-1] < 0, np.inf, needed)
    quantiles = np.quantile(needed, [0.025, 0.5, 0.975], axis=0, method="nearest")
    table = pd.DataFrame(quantiles.T, columns=["q2_5", "q50", "q97_5"]).replace(np.inf, np.nan)
    return table.assign(p_possible=np.isfinite(needed).mean(axis=0))


def _fishing(context: Context[PopulationConfig], source: Fishing, future: Future) -> np.ndarray:
    """The share of each state that fishing kills, by draw."""
    linked = _open(context, source)
    check_loop(context, linked)
    rates = _fishing_rates(context, linked, source, future.past.model)
    rng = stream(context.config.seed, "fishing")
    return rates[rng.integers(len(rates), size=len(future.past.scalars))]


def _open(context: Context[PopulationConfig], source: Fishing) -> StoredRun:
    return open_linked(context, source.run, f"{_KEY}.run", _TABLE, "mortality from fishing")


def _fishing_rates(
    context: Context[PopulationConfig], linked: StoredRun, source: Fishing, model: Model
) -> np.ndarray:
    """By the linked run's draws, and by state."""
    rows = linked.table(_TABLE)
    species = list(rows["species"].unique())
    if (source.species or species[0]) not in species or (len(species) > 1 and not source.species):
        cause = "this must name one of that run's species."
        raise refusal(f"{_KEY}.species", cause, suggestion(source.species or "", species))
    rows = rows[rows["species"] == (source.species or species[0])]
    states = pd.MultiIndex.from_frame(model.life.states[["region", "stage"]])
    # Units that share a state, as two sexes may, are averaged.
    rates = rows.pivot_table("mortality_rate", "draw", ["region", "stage"])
    if stray := sorted(set(rates.columns) - set(states)):
        cause = f"that run has {listing(map(' '.join, stray))}, which this one lacks."
        raise refusal(f"{_KEY}.run", cause, "Name a run that took its population from this one.")
    if unfished := sorted(set(states) - set(rates.columns)):
        context.warn(
            UNFISHED_STAGES,
            f"That run has no unit for {listing(map(' '.join, unfished))}.",
            "The gain from ending fishing is too low by their deaths.",
        )
    return rates.reindex(columns=states, fill_value=0).to_numpy()
