"""Count locations in cells, fit a model for each group and period, and check each."""

import calendar
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.distances import to_nearest
from sefra_cli.methods.distribution import gam, tables
from sefra_cli.methods.distribution.config import DISTANCE, Density, DistributionConfig
from sefra_cli.methods.distribution.density_model import DensityModel, require_varying
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import quantile_residuals
from sefra_cli.stats.random import stream

UNEVEN_TRACKS = CheckSpec("uneven_tracks", "Lengths of tracks")
DENSITY_FIT = CheckSpec("density_fit", "Density models")
FEW_ANIMALS = CheckSpec("few_animals", "Animals in each map")
CROSS_VALIDATION = CheckSpec("cross_validation", "Animals left out")
UNCOUNTED = CheckSpec("uncounted", "Locations left out of the maps")
UNTAGGED_MONTHS = CheckSpec("untagged_months", "Months with no tags")

COUNTED = "counted"
_FEWEST_ANIMALS, _FEW_ANIMALS = 3, 10
_MOST_COUNTS = 50_000_000
_RESIDUALS = 20_000
_MUCH_UNMAPPED, _POOR_80, _UNEVEN = 0.05, 0.6, 0.75
_MONTHS = calendar.month_abbr


def periods_of(density: Density, dates: pd.Series) -> dict[str, list[int] | None]:
    if density.by_month:
        return {_MONTHS[month].lower(): [month] for month in sorted(set(dates.dt.month))}
    return dict(density.seasons) or {ALL: None}


def uses_of(
    context: Context[DistributionConfig], locations: pd.DataFrame, fixes: pd.DataFrame
) -> pd.DataFrame:
    """With each location's animal, period and row of `groom/cells`, and whether it counts."""
    density, grid = context.config.density, grid_of(context.read(tables.GRID))
    rows = locations.merge(context.read(tables.ANIMALS), "left", "animal")
    cell = grid.cell_of(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())
    rows["row"] = pd.Index(context.read(tables.CELLS)["cell"]).get_indexer(cell)
    periods = periods_of(density, fixes["date"])
    of_month = {month: name for name, own in periods.items() for month in own or range(1, 13)}
    rows["period"] = rows["date"].dt.month.map(of_month)
    times = [each[["track", "date"]].astype({"date": "datetime64[ms]"}) for each in (rows, fixes)]
    nearest = pd.merge_asof(
        times[0].reset_index().sort_values("date"),
        times[1].assign(fixed=times[1]["date"]).sort_values("date"),
        on="date",
        by="track",
        direction="nearest",
    ).set_index("index")
    days = abs(nearest["date"] - nearest["fixed"]).sort_index() / pd.Timedelta(days=1)
    reasons = {
        "in no group": rows["group"] == "",
        "in no season": rows["period"].isna(),
        "far from a fix": days > density.max_days_from_fix,
        "off the map": rows["row"] < 0,
    }
    return rows.assign(use=np.select(list(reasons.values()), list(reasons), COUNTED))


def _parts(
    context: Context[DistributionConfig], rows: pd.DataFrame
) -> Iterator[tuple[str, str, list[int] | None, pd.DataFrame]]:
    dates, counted = context.read(tables.FIXES)["date"], rows[rows["use"] == COUNTED]
    for period, months in periods_of(context.config.density, dates).items():
        for group in context.config.group_names:
            own = counted[(counted["group"] == group) & (counted["period"] == period)]
            yield group, period, months, own


def name_of(group: str, period: str) -> str:
    return ("all animals" if group == ALL else group) + f" in {period}" * (period != ALL)


def require_animals(context: Context[DistributionConfig], rows: pd.DataFrame) -> None:
    cells = len(context.read(tables.CELLS))
    for group, period, _, own in _parts(context, rows):
        if (animals := own["animal"].nunique()) < _FEWEST_ANIMALS:
            context.problems.add(
                "density" if group == ALL else f"groups.{group}",
                f"the map of {name_of(group, period)} has {count(animals, 'animal')}, and needs "
                f"{_FEWEST_ANIMALS} to show how animals differ.",
                "Check `groups` and `density.area`, or join groups or seasons.",
            )
        if animals * cells > _MOST_COUNTS:
            cause = f"{animals:,} animals in {cells:,} cells make over {_MOST_COUNTS:,} counts."
            raise refusal("density.cell_km", cause, "Raise it.")


def require_varying_covariates(context: Context[DistributionConfig]) -> None:
    cells = context.read(tables.CELLS)
    for name in _covariates_in(cells):
        with context.problems.gathering():
            require_varying(name, cells[name].to_numpy())


def _covariates_in(cells: pd.DataFrame) -> pd.Index:
    return cells.columns.difference([column.name for column in tables.CELLS.columns], sort=False)


def model_of(
    config: DistributionConfig, cells: pd.DataFrame, columns: int, own: pd.DataFrame
) -> DensityModel:
    """`own` are the locations that count, in order of animal; `columns` are the grid's."""
    animal, animals = pd.factorize(own["animal"])[0], own.drop_duplicates("animal")
    counts = np.zeros((len(animals), len(cells)))
    np.add.at(counts, (animal, own["row"]), 1)
    colony, colonies = pd.factorize(animals["colony"])
    named = _covariates_in(cells)
    covariates = {name: np.tile(cells[name].to_numpy(), (len(colonies), 1)) for name in named}
    if config.colonies:
        lon, lat = cells["longitude"].to_numpy(), cells["latitude"].to_numpy()
        covariates[DISTANCE] = np.array(
            [to_nearest([config.colonies[n]], lon, lat) for n in colonies]
        )
    position = np.column_stack(np.divmod(cells["cell"].to_numpy(), columns)[::-1]).astype(float)
    return DensityModel(counts, colony, position, covariates, config.density)


def fit_densities(context: Context[DistributionConfig], locations: pd.DataFrame) -> None:
    cells, grid = context.read(tables.CELLS), grid_of(context.read(tables.GRID))
    summaries = []
    for group, period, months, own in _parts(context, locations):
        model = model_of(context.config, cells, grid.columns, own)
        summary = _fit_one(context, model, own, cells, grid.width**2 / 1e6, group, period)
        summaries.append(summary | {"months": months and ",".join(map(str, months))})
    models = pd.DataFrame(summaries)
    context.write(tables.MODELS, models)
    context.checks += _model_checks(models)
    _speak_of_coverage(context, locations)


def _fit_one(
    context: Context[DistributionConfig],
    model: DensityModel,
    own: pd.DataFrame,
    cells: pd.DataFrame,
    cell_area: float,
    group: str,
    period: str,
) -> dict[str, object]:
    seed, name, keys = (
        context.config.seed,
        name_of(group, period),
        {"group": group, "period": period},
    )
    maps, fits = model.draws(
        seed,
        name,
        lambda done: context.listener.advanced(f"map of {name}", done, model.settings.draws),
    )
    data, fit, expected = model.data, model.fit, model.data.expected(model.fit.coefficients)
    context.write(tables.SHARE_DRAWS, pd.DataFrame({"value": maps.ravel()}))
    context.write(
        tables.FITTED,
        cells.assign(
            **keys,
            locations=model.counts.sum(axis=0),
            expected=expected.sum(axis=0),
            fitted=model.shares / cell_area,
            cv_model=model.model_cv(),
            extrapolated=model.extrapolated().astype(int),
        ),
    )
    for curve in model.curves(fits):
        context.write(tables.SMOOTHS, curve.assign(**keys))
    rng = stream(seed, "checks", name)
    left_out = model.left_out(rng).assign(**keys, animal=own["animal"].unique())
    context.write(tables.LEFT_OUT, left_out)
    some = rng.choice(expected.size, min(expected.size, _RESIDUALS), replace=False)
    residuals = quantile_residuals(
        model.counts.ravel()[some], np.ones(len(some)), expected.ravel()[some], fit.theta, rng
    )
    context.write(tables.RESIDUALS, pd.DataFrame({"residual": residuals}).assign(**keys))
    return keys | {
        "animals": len(left_out),
        "locations": len(own),
        "effective": len(own) ** 2 / np.sum(left_out["locations"] ** 2),
        "theta": fit.theta,
        "slope_sd": fit.smoothing[-1] ** -0.5 / model.slope_scale,
        "edf": np.sum(fit.covariance(data) * fit.information),
        "deviance_explained": gam.deviance_explained(data, fit),
        **left_out[["gain", "within_80"]].mean(),
        "converged": all(each.converged for each in (fit, *fits)),
    }


def _model_checks(models: pd.DataFrame) -> list[Check]:
    names = pd.Series(map(name_of, models["group"], models["period"]))
    failed, few = names[~models["converged"]], names[models["animals"] < _FEW_ANIMALS]
    poor = names[(models["gain"] <= 0) | (models["within_80"] < _POOR_80)]
    worst = models["within_80"].idxmin()
    evenness = models["effective"] / models["animals"]
    uneven = evenness.idxmin()
    return [
        UNEVEN_TRACKS.result(
            "warn" if evenness.min() < _UNEVEN else "pass",
            f"Long tracks count for more, so the {models['animals'][uneven]} animals of "
            f"{names[uneven]} are worth {number(models['effective'][uneven])}.",
            "If tags last longer on some kinds of animal, give those a group and a `weight`.",
            value=evenness.min(),
        ),
        DENSITY_FIT.result(
            "fail" if len(failed) else "pass",
            f"The fit did not settle for {listing(failed)}."
            if len(failed)
            else "Each fit settled.",
            "Lower `density.knots`, or narrow `density.area` to where the animals go.",
            value=len(failed),
        ),
        FEW_ANIMALS.result(
            "warn" if len(few) else "pass",
            f"There are under {_FEW_ANIMALS} for {listing(few)}."
            if len(few)
            else f"Each has at least {models['animals'].min()}.",
            "So few may miss places that others use, and the CV cannot show that.",
            value=models["animals"].min(),
        ),
        CROSS_VALIDATION.result(
            "warn" if len(poor) else "pass",
            f"The area that should hold 80% of their locations holds "
            f"{percent(models['within_80'][worst], 0)} at worst, for {names[worst]}. The least "
            f"gain in log density over an even map is {number(models['gain'].min())}.",
            f"The map follows single animals for {listing(poor)}. Lower `density.knots`, or join "
            "groups.",
            value=models["within_80"][worst],
        ),
    ]


def _speak_of_coverage(context: Context[DistributionConfig], locations: pd.DataFrame) -> None:
    shares = locations["use"].value_counts(normalize=True).drop(COUNTED)
    if len(shares):
        context.warn(
            UNCOUNTED,
            f"Of all locations, {listing(f'{percent(v)} are {n}' for n, v in shares.items())}.",
            "Off the map is on land, outside `density.area`, or where a covariate has no value. "
            "The maps share the whole population among their own cells.",
            "warn" if shares.get("off the map", 0) > _MUCH_UNMAPPED else "note",
        )
    density, months = (
        context.config.density,
        locations["date"].dt.month[locations["use"] == COUNTED],
    )
    claimed = periods_of(density, locations["date"]).values()
    unseen = sorted({m for each in claimed for m in each or range(1, 13)} - set(months))
    if unseen:
        context.warn(
            UNTAGGED_MONTHS,
            f"No location is from {listing(_MONTHS[each] for each in unseen)}.",
            "For fishing in those months, the map takes the animals to be where they were tracked.",
            "note",
        )
