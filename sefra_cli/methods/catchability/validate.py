"""What `sefra validate` simulates, and the truths. The events that are fitted stay the same."""

from collections.abc import Iterator

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.methods.catchability import fit, predict, risk
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.fit import model_of
from sefra_cli.methods.catchability.model import Posterior
from sefra_cli.methods.catchability.tables import EFFORT, EVENTS, RISK, SUMMARY, TOTALS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import draw_prior
from sefra_cli.validation.replicas import Tables
from sefra_cli.validation.stage import validate
from sefra_cli.validation.trials import Simulation, Truth, Validation, World

_PARAMETERS = (
    "efficiency",
    "relative_efficiency",
    "catch_sd",
    "catch_cv",
    "encounter_power",
    "coefficient",
)


def simulate(world: World[CatchabilityConfig]) -> Simulation:
    events, model = world.run.read(EVENTS), model_of(world.run)
    posterior = Posterior(world.draw, model)
    *_, catch = next(posterior.replicates(world.rng))
    limit = model.events.groupby("gear")["censored_at"].transform("max")
    events.loc[model.events.index, "catch"] = catch
    events.loc[model.events.index, "censored_at"] = limit.where(catch > limit)
    return Simulation({EVENTS: events}, list(_truths(world, posterior)))


def _catch_and_stock(
    run: Context[CatchabilityConfig], posterior: Posterior
) -> tuple[pd.Series, pd.Series]:
    """Return the expected catch of all effort, and the stock, in kg or numbers by year."""
    model, effort, totals = posterior.model, run.read(EFFORT), run.read(TOTALS)
    density = pd.Series(posterior.density()[0], model.cells["cell"])
    multiplier = pd.Series(posterior.year_multiplier[0], model.years)
    efficiency = pd.Series(posterior.gear_parameter("efficiency")[0], model.gears)
    taken = effort["gear_area"] * effort["cell"].map(density) * effort["gear"].map(efficiency)
    catch = multiplier * taken.groupby(effort["fishing_year"]).sum()
    # A gear that was not fitted has its recorded catch, raised to all its effort.
    for _, rows in totals[~totals["gear"].isin(model.gears)].groupby("gear"):
        rows = rows.set_index("fishing_year")
        recorded_area = rows["recorded_area"].sum()
        per_area = rows["catch"].sum() / recorded_area if recorded_area else 0
        unrecorded = per_area * (rows["gear_area"] - rows["recorded_area"])
        catch = catch.add(rows["catch"] + unrecorded, fill_value=0)
    return catch.fillna(0), multiplier * (density.to_numpy() @ model.cells["sea_area"].to_numpy())


def _truths(world: World[CatchabilityConfig], posterior: Posterior) -> Iterator[Truth]:
    config, year = world.assessed, posterior.model.years[-1]
    catch, stock = _catch_and_stock(world.run, posterior)
    row = {"gear": ALL, "period": year}
    unit = config.catch_unit
    yield Truth(
        f"catch in {year}", catch[year] / unit.total_size, SUMMARY, row | {"quantity": "catch"}
    )
    if not posterior.is_absolute:
        return
    size = stock[year] / unit.total_size
    yield Truth(f"{unit.stock} in {year}", size, SUMMARY, row | {"quantity": unit.stock})

    totals = world.run.read(TOTALS)
    is_commercial = [not config.gears[name].survey for name in totals["gear"]]
    fished = sorted(set(totals["fishing_year"][is_commercial])) or posterior.model.years
    rate = (catch / stock)[fished[-config.risk.current_years :]].mean()
    row = {"fishery_group": ALL, "period": "current"}
    yield Truth("current exploitation rate", rate, RISK, row | {"quantity": "exploitation_rate"})
    if prior := config.risk.reference_rate:
        (reference_rate,) = draw_prior(prior, 1, world.rng)
        yield Truth("current risk", rate / reference_rate, RISK, row | {"quantity": "risk"})


def with_real(context: Context[CatchabilityConfig], simulated: Tables) -> Tables:
    """Add the real events that were fitted. All effort comes from `overlap`, so it stays as is."""
    real = context.read(EVENTS).query("is_fitted == 1")
    return {EVENTS: pd.concat([simulated[EVENTS], real], ignore_index=True)}


def run(context: Context[CatchabilityConfig]) -> None:
    # A replicate has no use for the second fit of the held-out test.
    stages = {"fit": fit.run, "predict": predict.predict, "risk": risk.run}
    validate(context, Validation(stages, simulate, with_real, _PARAMETERS))
