"""What `sefra validate` simulates and holds out, and the truths."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.years import parse_fishing_year
from sefra_cli.inputs.matching import meets
from sefra_cli.methods.capture_rate import equations, fit, predict, risk
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import support_of
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import EVENTS, RECORDS, RISK, SUMMARY
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import draw_poisson
from sefra_cli.stats.random import draw_prior
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.replicas import Tables
from sefra_cli.validation.stage import validate
from sefra_cli.validation.trials import Retrospective, Simulation, Truth, Validation, World

_PARAMETERS = ("base_rate", "coefficient", "retention", "effect_sd", "vessel_shape")


def simulate(world: World[CaptureRateConfig]) -> Simulation:
    """Fish all the effort again. Observers see the captures on their part of it."""
    if world.run.config.model.catch_weight:
        cause = "`sefra validate` simulates counts of animals, and this catch is a weight."
        raise refusal("model.catch_weight", cause, "Validate a model of counts.", "contradiction")
    records, events = world.run.read(RECORDS), world.run.read(EVENTS)
    alike = events.groupby(["fishing_year", "record", "mortality_rule"])
    fishing = alike[["effort", "observed_effort"]].sum().reset_index()
    posterior = Posterior(records, _with_every_vessel(world, records), world.run.config)
    fishing = _with_animals(fishing, posterior, world)
    # Of the events that are alike, the one most observed is given the captures.
    events["captures"] = 0
    events.loc[alike["observed_effort"].idxmax(), "captures"] = fishing["seen"].to_numpy()
    records["captures"] = np.bincount(fishing["record"], fishing["seen"], len(records)).astype(int)
    has_devices = bool((records["device"] != "").any())
    truths = _truths(fishing, world.assessed, has_devices)
    return Simulation({RECORDS: records, EVENTS: events}, list(truths))


def _with_every_vessel(world: World[CaptureRateConfig], records: pd.DataFrame) -> pd.DataFrame:
    """Return the true draw, with an effect for each vessel and year that was never observed."""
    draw = world.draw
    if "vessel_shape" not in draw:
        return draw
    labels = [f"vessel_effect[{number}]" for number in records["vessel_year"].unique()]
    unseen, shape = [label for label in labels if label not in draw], draw["vessel_shape"].item()
    effects = world.rng.gamma(shape, 1 / shape, (1, len(unseen)))
    return draw.join(pd.DataFrame(effects, draw.index, unseen))


def _with_animals(
    fishing: pd.DataFrame, posterior: Posterior, world: World[CaptureRateConfig]
) -> pd.DataFrame:
    """Add the animals that meet the gear, are landed, are seen, and count as dead."""
    rng, records = world.rng, fishing["record"].to_numpy()
    rate, (retention,) = posterior.interaction_rate(records), posterior.retention(records)

    def draw_interactions(effort: np.ndarray) -> np.ndarray:
        animals, fished = np.zeros(len(effort), int), effort > 0
        (mean,) = posterior.draw_intensity(rate[:, fished], effort[fished], rng, records[fished])
        animals[fished] = draw_poisson(mean, rng)
        return animals

    effort, observed_effort = fishing[["effort", "observed_effort"]].to_numpy().T
    observed, unobserved = map(draw_interactions, (observed_effort, effort - observed_effort))
    seen = rng.binomial(observed, retention)
    captures, interactions = seen + rng.binomial(unobserved, retention), observed + unobserved
    p_dead = np.ones(len(fishing))  # of an animal that a device lets out
    for name, rule in world.run.config.predict.mortality.items():
        prior, rows = rule.share_of_exclusions, (fishing["mortality_rule"] == name).to_numpy()
        if prior:
            p_dead[rows] = draw_prior(prior, 1, rng)
        elif rule.share_of_interactions:
            spared = 1 - draw_prior(rule.share_of_interactions, 1, rng)
            p_dead[rows] = np.maximum(1 - spared / np.maximum(1 - retention[rows], 1e-12), 0)
    return fishing.assign(
        expected=rate[0] * effort,
        interactions=interactions,
        captures=captures,
        seen=seen,
        deaths=captures + rng.binomial(interactions - captures, p_dead),
    )


def _truths(fishing: pd.DataFrame, config: CaptureRateConfig, has_devices: bool) -> Iterator[Truth]:
    source = config.inputs.effort
    if years := config.predict.years:
        fishing = fishing[meets(fishing, "fishing_year", years, source, "predict.years")]
    annual = fishing.groupby("fishing_year").sum(numeric_only=True).query("effort > 0")
    year, last = annual.index[-1], annual.iloc[-1]

    def total(name: str, value: float, quantity: str, period: str = year) -> Truth:
        row = dict.fromkeys(chain(*config.breakdowns), ALL)
        return Truth(name, value, SUMMARY, row | {"quantity": quantity, "period": period})

    yield total(f"captures in {year}", last["captures"], "captures")
    if len(annual) > 1:
        yield total("captures in all years", annual["captures"].sum(), "captures", ALL)
    strike_rate = config.predict.rate_per * last["expected"] / last["effort"]
    yield total(f"strike rate in {year}", strike_rate, "strike_rate")
    if has_devices:
        yield total(f"interactions in {year}", last["interactions"], "interactions")
        yield total(f"attributed mortality in {year}", last["deaths"], "attributed_mortality")
    limit = config.mortality_limit_of(config.species_name)[1]
    if limit and isinstance(limit, dict):
        limits = {parse_fishing_year(key, source.year_is) or key: limit[key] for key in limit}
        year, limit = max(limits.items())
    if limit:
        row = {"quantity": "risk", "period": year}
        yield Truth(f"risk in {year}", annual["deaths"][year] / limit, RISK, row)


def with_real(context: Context[CaptureRateConfig], simulated: Tables) -> Tables:
    """Add the real records. No event is part of them, so they are fitted and add to no total."""
    records = pd.concat([simulated[RECORDS], context.read(RECORDS)], ignore_index=True)
    return {**simulated, RECORDS: records.assign(record=records.index)}


# Years held out


def _expected(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    """Return the expected captures over these records, in each draw."""
    total, effort = np.zeros(len(posterior.draws)), posterior.records["effort"].to_numpy()
    for block in posterior.blocks(len(rows)):
        total += posterior.capture_rate(rows[block]) @ effort[rows[block]]
    return total


def _captures(posterior: Posterior, rows: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Draw the captures on the observed effort of these records, as draw × record."""
    rate = posterior.capture_rate(rows["record"].to_numpy())
    return posterior.draw_captures(rate, rows["observed_effort"].to_numpy(), rng)


def observed_years(context: Context[CaptureRateConfig]) -> list[str]:
    return sorted(context.read(RECORDS).query("observed_effort > 0")["fishing_year"].unique())


def held_out(context: Context[CaptureRateConfig], year: str) -> Tables:
    records = context.read(RECORDS)
    records.loc[records["fishing_year"] >= year, ["observed_effort", "captures"]] = 0
    return {RECORDS: records}


def hindcast(
    full: Context[CaptureRateConfig],
    refit: Context[CaptureRateConfig],
    year: str,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Predict a year's observed captures, but for levels that earlier years did not observe."""
    before = Posterior(full.read(RECORDS), full.read(DRAWS), full.config)
    after = Posterior(refit.read(RECORDS), refit.read(DRAWS), refit.config)
    known = ~support_of(after.design, after.records).is_unsupported
    rows = before.records[known & (before.records["fishing_year"] == year)]
    seen, predicted = rows[rows["observed_effort"] > 0], np.zeros(len(after.draws))
    for block in after.blocks(len(seen)):
        predicted += _captures(after, seen.iloc[block], rng).sum(axis=1)
    total_before = np.median(_expected(before, rows["record"].to_numpy()))
    total_after = np.median(_expected(after, rows["record"].to_numpy()))
    return {
        "species": np.array([full.config.species_name]),
        "observed": np.array([seen["captures"].sum()], int),
        "predicted": predicted[:, np.newaxis],
        "change": np.array([total_after / total_before - 1 if total_before else np.nan]),
    }


def run(context: Context[CaptureRateConfig]) -> None:
    stages = {"fit": fit.run, "predict": predict.run, "risk": risk.run}
    of_families = [family.parameter_names() for family in equations.FAMILIES.values()]
    parameters = (*_PARAMETERS, *chain(*of_families))
    retrospective = Retrospective(observed_years, held_out, hindcast)
    hooks = Validation(stages, simulate, with_real, parameters, retrospective)
    if context.config.selection and context.config.selection.apply:
        hooks = replace(hooks, approximation="each refit chooses its terms by `selection` afresh")
    validate(context, hooks)
