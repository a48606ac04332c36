"""Project with mortality removed: a share of each stage's, or all that is due to fishing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL, keys_set
from sefra_cli.core.errors import Code, refusal
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.population.config import Fishing, PopulationConfig, Total
from sefra_cli.methods.population.demography import Demography, Future
from sefra_cli.methods.population.equations import adults, eased_survival
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.results import future_answer, summarise_numbers, total_answer
from sefra_cli.methods.population.tables import (
    ALLEVIATION,
    STEADY,
    TOTAL_ALLEVIATION,
    TOTAL_STEADY,
    TOTAL_SUMMARY,
)
from sefra_cli.methods.population.totals import Sum, parts_of
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.links import check_loop, open_linked
from sefra_cli.pipeline.manifest import StageRecord
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.pipeline.tables import FISHING_MORTALITY
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

UNFISHED_STAGES = CheckSpec("unfished_stages", "Stages with no fishery deaths")

_SHARES = np.arange(11) / 10  # of a mortality, removed
_KEY = "risk.without_fishing"
_TABLE = f"{FISHING_MORTALITY.stage}/{FISHING_MORTALITY.name}"
_TINY = 1e-300  # in place of 0, in a log or a divisor
# The adults as draw × year × region, for each mortality and share of it removed.
Projections = dict[tuple[str, float], np.ndarray]


def preflight(context: Context[PopulationConfig]) -> None:
    model, risk = Model.of(context), context.config.risk
    _require_numbers(context.config, model)
    if fishing := risk.without_fishing:
        _fishing_rates(context, _open(context, fishing, _KEY), fishing, model, _KEY)
    for part in parts_of(context, risk.total, model) if risk.total else []:
        if part.fishing:
            key = f"{part.key}.without_fishing"
            _fishing_rates(
                context, _open(context, part.fishing, key), part.fishing, part.model, key
            )


def _require_numbers(config: PopulationConfig, model: Model) -> None:
    if not model.parameters.initial and keys_set(config.risk):
        remedy = "Give `inputs.counts`, or each `initial_breeders`."
        raise refusal("risk", "a projection needs numbers.", remedy, "missing_data")


def run(context: Context[PopulationConfig]) -> None:
    config, future = context.config, Future(Demography.fitted(context))
    _require_numbers(config, future.past.model)
    if not future.past.model.parameters.initial:
        return
    with serial_algebra():
        projections = _project(future)
        if fishing := config.risk.without_fishing:
            projections |= _without_fishing(context, future, fishing, _KEY, context.upstream)
    regions, threshold = [ALL, *config.regions], config.risk.threshold
    alleviation, steady, threshold = _summaries(projections, future.years, regions, threshold)
    context.write(ALLEVIATION, alleviation)
    context.write(STEADY, steady)
    context.answers.append(future_answer(config.label, alleviation, steady, threshold))
    if config.risk.total:
        with serial_algebra():
            _write_total(context, config.risk.total, future, projections)


def _write_total(
    context: Context[PopulationConfig], total: Total, own: Future, projections: Projections
) -> None:
    futures, by_run = [own], [projections]
    for part in parts_of(context, total, own.past.model):
        future, key = part.future(own.past.n_draws), f"{part.key}.without_fishing"
        futures.append(future)
        by_run.append(_project(future))
        if part.fishing:
            stages = part.run.manifest.stages
            by_run[-1] |= _without_fishing(context, future, part.fishing, key, stages)
    models = [future.past.model for future in futures]
    summed = Sum(models, total, context.config.seed)
    past = summed.of_past([future.past.numbers_and_deaths() for future in futures])
    summary = summarise_numbers(past, summed.years, summed.regions)
    to_come = {case: summed.of([of_run[case] for of_run in by_run]) for case in projections}
    alleviation, steady, threshold = _summaries(to_come, own.years, summed.regions, total.threshold)
    context.write(TOTAL_SUMMARY, summary)
    context.write(TOTAL_ALLEVIATION, alleviation)
    context.write(TOTAL_STEADY, steady)
    answer = future_answer(total.label, alleviation, steady, threshold)
    context.answers.append(total_answer(total.label, models, summary, answer))


def _summaries(
    projections: Projections, years: list[str], regions: list[str], threshold: float | None
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Return the tables `alleviation` and `steady`, and the threshold that the first has used."""
    present_adults = np.median(projections["chick", 0][:, 0, 0])
    threshold = threshold or float(f"{present_adults / 2:.2g}")
    parts = []
    for (mortality, share), numbers in projections.items():
        p_below = np.logical_or.accumulate(numbers < threshold, axis=1).mean(axis=0)
        table = summarise(numbers, period=years, region=regions)
        table["p_decline"] = (numbers < numbers[:, :1]).mean(axis=0).ravel()
        table["p_below"] = np.where(table["region"] == ALL, p_below.ravel(), np.nan)
        parts.append(table.assign(mortality=mortality, share_removed=float(share)))
    alleviation = pd.concat(parts, ignore_index=True)
    parts = []
    for mortality in ("chick", "juvenile", "adult"):
        by_share = np.array([projections[mortality, share] for share in _SHARES])
        parts.append(_share_to_hold_steady(by_share).assign(mortality=mortality, region=regions))
    return alleviation, pd.concat(parts), threshold


def _project(future: Future) -> Projections:
    life, projections = future.past.model.life, {}
    is_fledgling = (life.states["stage"] == "fledgling").to_numpy()
    for share in _SHARES:
        projections["chick", share] = adults(life, future.numbers(chicks_saved=share))
        for mortality, is_affected in {"juvenile": is_fledgling, "adult": ~is_fledgling}.items():
            survival = eased_survival(future.survival, np.where(is_affected, share, 0))
            projections[mortality, share] = adults(life, future.numbers(survival))
    return projections


def _without_fishing(
    context: Context[PopulationConfig],
    future: Future,
    fishing: Fishing,
    key: str,
    stages: Mapping[str, StageRecord],
) -> Projections:
    """Project with and without a `sefra` run's deaths. `stages` are those of the run projected."""
    model, linked = future.past.model, _open(context, fishing, key)
    check_loop(context, linked, stages)
    rates = _fishing_rates(context, linked, fishing, model, key)
    draws = stream(context.config.seed, "fishing").integers(len(rates), size=future.past.n_draws)
    survival = np.minimum(future.survival + rates[draws, np.newaxis], 1)
    return {
        ("fishing", 0): adults(model.life, future.numbers()),
        ("fishing", 1): adults(model.life, future.numbers(survival)),
    }


def _share_to_hold_steady(numbers: np.ndarray) -> pd.DataFrame:
    """Summarise the share at which the change is 0. `numbers` is share × draw × year × region."""
    log_change = np.log(np.maximum(numbers[:, :, -1], _TINY) / numbers[:, :, 0])
    gains = np.maximum(np.diff(log_change, axis=0), _TINY)
    # The part of each step between two shares that is needed, along a straight line.
    part_of_step = np.clip(-log_change[:-1] / gains, 0, 1)
    needed = (part_of_step * _SHARES[1]).sum(axis=0)
    needed = np.where(log_change[-1] < 0, np.inf, needed)
    quantiles = np.quantile(needed, [0.025, 0.5, 0.975], axis=0, method="nearest")
    table = pd.DataFrame(quantiles.T, columns=["q2_5", "q50", "q97_5"]).replace(np.inf, np.nan)
    return table.assign(p_possible=np.isfinite(needed).mean(axis=0))


def _open(context: Context[PopulationConfig], fishing: Fishing, key: str) -> StoredRun:
    return open_linked(context, fishing.run, f"{key}.run", _TABLE, "mortality from fishing")


def _fishing_rates(
    context: Context[PopulationConfig], linked: StoredRun, fishing: Fishing, model: Model, key: str
) -> np.ndarray:
    """Return the share of the animals that fishing kills, as the linked run's draw × state."""
    rows = linked.table(_TABLE)
    names = list(rows["species"].unique())
    species = fishing.species or (names[0] if len(names) == 1 else "")
    if species not in names:
        cause = "this must name one of that run's species."
        code: Code = "unknown_name" if species else "missing_key"
        raise refusal(f"{key}.species", cause, suggestion(species, names), code)
    states = pd.MultiIndex.from_frame(model.life.states[["region", "stage"]])
    # Units that share a state, as two sexes may, are averaged.
    rows = rows[rows["species"] == species]
    rates = rows.pivot_table("mortality_rate", "draw", ["region", "stage"])
    if unknown := sorted(set(rates.columns) - set(states)):
        cause = f"that run has {listing(map(' '.join, unknown))}, which this one lacks."
        remedy = "Name a run that took its population from this one."
        raise refusal(f"{key}.run", cause, remedy, "bad_run")
    if unfished := sorted(set(states) - set(rates.columns)):
        context.warn(
            UNFISHED_STAGES,
            f"That run has no unit for {listing(map(' '.join, unfished))}.",
            "The gain from ending fishing is too low by their deaths.",
        )
    return rates.reindex(columns=states, fill_value=0).to_numpy()
