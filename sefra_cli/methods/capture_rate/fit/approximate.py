"""The `fit` stage without Stan: one model or a mixture, each by the Laplace approximation."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.fitting.candidates import ScoredFit, weigh
from sefra_cli.fitting.diagnostics import draws_table, write_diagnostics
from sefra_cli.fitting.engine import Samples
from sefra_cli.fitting.memory import require_memory
from sefra_cli.fitting.parameters import sensitivity_check, sensitivity_table
from sefra_cli.fitting.stacking import choose_models
from sefra_cli.methods.capture_rate import remedies, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.fit.candidates import (
    Candidate,
    block_scores,
    blocks_of,
    candidates_of,
    is_rejected,
    periods_of,
)
from sefra_cli.methods.capture_rate.fit.checks import check_fit
from sefra_cli.methods.capture_rate.fit.laplace import LaplaceDraws, LaplaceFit
from sefra_cli.methods.capture_rate.fit.weight_checks import check_weights
from sefra_cli.methods.capture_rate.model import Model
from sefra_cli.methods.capture_rate.weights import allowing_weights
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order, serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import CONVERGENCE, DRAWS, MIXTURE, SENSITIVITY

APPROXIMATION = CheckSpec("approximation", "The Laplace approximation", fail_below=0.5)
ENGINE = "nested Laplace approximation"

_DRAWS_OF_EACH = 200  # for a candidate's own result
_MOST_COEFFICIENTS = 3000
_COPIES_OF_MATRIX = 8
_MOST_STRAYS = 0.02  # as a share of the draws


def require_fittable(context: Context[CaptureRateConfig], model: Model, size: int) -> None:
    require_memory(context, size, fixed_bytes=_COPIES_OF_MATRIX * 8.0 * len(model.matrix) * size)
    if context.config.model.catch_weight and not model.counts.captures.any():
        cause = "no catch was observed, so nothing gives the weight of one."
        context.problems.add("model.catch_weight", cause, "Check the column.", "not_estimable")
    if size > _MOST_COEFFICIENTS:
        context.problems.add(
            "model",
            f"this model has {size:,} coefficients and vessel effects, "
            f"and the Laplace approximation can take {_MOST_COEFFICIENTS:,}.",
            "Fit fewer years, give a field fewer `knots`, or leave out the vessel effects.",
            "too_large",
        )


def fit(context: Context[CaptureRateConfig], records: pd.DataFrame, model: Model) -> None:
    """Fit, write and check. `model` is the stated one."""
    config, context.engine = context.config, ENGINE
    context = allowing_weights(context)
    shape = config.sampler.chains, config.sampler.draws
    with serial_algebra():
        if config.model.candidates:
            fits, chosen = _fit_candidates(context, records, shape[0] * shape[1])
        else:
            drawn = LaplaceFit(model, config).draw(shape[0] * shape[1], stream(config.seed, "fit"))
            fits, chosen = {"": drawn}, np.zeros(shape[0] * shape[1], int)
        context.listener.advanced("checking the fit", 0, None)
        values = _mixed(list(fits.values()), chosen)
        draws = draws_table(
            {}, {label: values[label].to_numpy().reshape(shape) for label in values}
        )
        of_stan = {column.name: np.nan for column in DRAWS.columns[3:]} | {"diverging": 0}
        of_mixture = {"candidate": np.array(list(fits))[chosen]} if len(fits) > 1 else {}
        context.write(DRAWS, draws.copy().assign(**of_stan, **of_mixture))
        context.write(tables.PARAMETERS, _parameter_table(list(fits.values()), chosen, values))
        shares = np.bincount(chosen, minlength=len(fits))
        used = {name: fits[name] for name, share in zip(fits, shares, strict=True) if share}
        context.checks.append(_approximation_check(used, config))
        sensitivity = sensitivity_table(list(fits.values())[shares.argmax()].parameters)
        context.write(SENSITIVITY, sensitivity)
        context.checks.append(sensitivity_check(sensitivity))
        if config.model.catch_weight:
            check_weights(context, records, draws)
        else:
            check_fit(context, records, model, draws)
    write_diagnostics(context.folder, context.checks, ENGINE)


def _fit_candidates(
    context: Context[CaptureRateConfig], records: pd.DataFrame, n_draws: int
) -> tuple[dict[str, LaplaceDraws], np.ndarray]:
    """Return each model's draws by its name, and the model that gives each draw of the result."""
    config, block_of = context.config, blocks_of(records)
    candidates, period_of = candidates_of(records, config), periods_of(records, block_of)
    names = [candidate.name(config) for candidate in candidates]
    fits: list[LaplaceDraws] = []
    scored = []
    work = partial(_fit_and_score, records, config, block_of)
    for name, (drawn, scores) in zip(names, map_in_order(work, candidates), strict=True):
        context.listener.advanced("candidates", len(fits) + 1, len(candidates))
        fits.append(drawn)
        by_period = np.bincount(period_of, scores)
        scored.append(ScoredFit(name, Samples({}, {}, ENGINE), by_period, len(by_period)))
    rejected = is_rejected(candidates, [drawn.log_evidence for drawn in fits], config)
    is_kept = np.logical_not(rejected)
    candidates, names = list(compress(candidates, is_kept)), list(compress(names, is_kept))
    fits, scored = list(compress(fits, is_kept)), list(compress(scored, is_kept))
    weights = weigh(context, scored)

    rng, is_stated = stream(config.seed, "mixture"), config.model.headline == "stated"
    chosen = choose_models(np.eye(len(fits))[0] if is_stated else weights, (n_draws,), rng)

    def in_full(index: int) -> LaplaceDraws:
        """Draw a model that has weight. To keep every model's matrix would take much memory."""
        needed = int((chosen == index).sum())
        if not (needed or weights[index]):
            return fits[index]
        again = LaplaceFit(candidates[index].model(records, config), config, fits[index].peaks)
        return again.draw(max(needed, _DRAWS_OF_EACH), stream(config.seed, "fit", names[index]))

    full = list(map_in_order(in_full, range(len(fits))))
    own = np.repeat(np.arange(len(fits)), _DRAWS_OF_EACH)
    parts = [_mixed(full, own).assign(candidate=np.repeat(names, _DRAWS_OF_EACH))]
    if is_stated:
        of_mixture = _mixed(full, choose_models(weights, (_DRAWS_OF_EACH,), rng))
        parts.append(of_mixture.assign(candidate=MIXTURE))
    context.write(tables.CANDIDATE_DRAWS, pd.concat(parts, ignore_index=True))
    return dict(zip(names, full, strict=True)), chosen


def _fit_and_score(
    records: pd.DataFrame, config: CaptureRateConfig, block_of: np.ndarray, candidate: Candidate
) -> tuple[LaplaceDraws, np.ndarray]:
    fitted = LaplaceFit(candidate.model(records, config), config)
    drawn = fitted.draw(
        _DRAWS_OF_EACH, stream(config.seed, "peak", candidate.name(config)), at_peak=True
    )
    return drawn, block_scores(fitted, block_of, config.seed)


def _mixed(fits: Sequence[LaplaceDraws], chosen: np.ndarray) -> pd.DataFrame:
    """Return each draw from the model chosen for it. A parameter that it lacks is 0 there."""
    columns: dict[str, np.ndarray] = {}
    for index, drawn in enumerate(fits):
        rows = np.flatnonzero(chosen == index)
        for parameter in drawn.parameters:
            column = columns.setdefault(parameter.label, np.zeros(len(chosen)))
            column[rows] = parameter.chains[: len(rows)]
    return pd.DataFrame(columns)


def _parameter_table(
    fits: Sequence[LaplaceDraws], chosen: np.ndarray, values: pd.DataFrame
) -> pd.DataFrame:
    """Return `fit/parameters`. Each summary is over the draws of the models that have it."""
    about = {}
    models: dict[str, tuple[int, ...]] = {}
    for index in np.unique(chosen):
        for parameter in fits[index].parameters:
            about[parameter.label] = parameter.description()
            models[parameter.label] = (*models.get(parameter.label, ()), index)
    summaries = []
    for group in dict.fromkeys(models.values()):
        labels = [label for label in models if models[label] == group]
        summaries.append(summarise(values[labels].to_numpy()[np.isin(chosen, group)], label=labels))
    table = pd.DataFrame(about.values()).merge(pd.concat(summaries))
    # The draws are not chains, so R-hat would say nothing of them.
    return table.assign(**{column.name: np.nan for column in CONVERGENCE})


def _approximation_check(fits: dict[str, LaplaceDraws], config: CaptureRateConfig) -> Check:
    """Return whether each model's peak was found, and its draws could move about it."""
    remedy = f"Do not use these results. {remedies.for_a_failed_approximation(config)}"
    lost = [name for name, drawn in fits.items() if not drawn.converged]
    if lost:
        which = f" for {count(len(lost), 'model')}: {listing(lost)}" if lost[0] else ""
        finding = f"The peak of the posterior was not found{which}."
        return APPROXIMATION.result("fail", finding, remedy)
    if (strays := max(drawn.strays for drawn in fits.values())) > _MOST_STRAYS:
        finding = (
            f"The posterior is too far from normal: the approximation put {percent(strays, 0)} "
            f"of the draws at impossible values, and the limit is {percent(_MOST_STRAYS, 0)}."
        )
        return APPROXIMATION.result("fail", finding, remedy)
    least = min(drawn.acceptance for drawn in fits.values())
    finding = (
        f"The peak of the posterior was found, and {'at least ' * (len(fits) > 1)}"
        f"{percent(least, 0)} of the moves that correct the draws were accepted; "
        f"it must be {percent(APPROXIMATION.fail_below or 0, 0)} or more."
    )
    return APPROXIMATION.judge(least, finding, remedy)
