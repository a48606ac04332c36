"""Fit each species' counts, draw its maps, and try them on voyages that were left out."""

from calendar import month_abbr
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.fitting.diagnostics import write_diagnostics
from sefra_cli.geo.grid import grid_of
from sefra_cli.maps.distances import to_nearest
from sefra_cli.methods.distribution import tables as shared_tables
from sefra_cli.methods.distribution.checks import DENSITY_FIT
from sefra_cli.methods.distribution.config import DISTANCE, DistributionConfig
from sefra_cli.methods.distribution.counts import model, tables
from sefra_cli.methods.distribution.equations import few_voyages_stretch, with_mean_map
from sefra_cli.methods.distribution.model import covariates_in
from sefra_cli.methods.distribution.skill import skill_check, skill_of
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

FEW_VOYAGES = CheckSpec("few_voyages", "Voyages in each map", warn_below=15)
UNSURVEYED_MONTHS = CheckSpec("unsurveyed_months", "Months with no surveys")

ENGINE = "penalised likelihood"
_FEWEST_VOYAGES = 3
_CURVE_POINTS = 40


def preflight(context: Context[DistributionConfig]) -> None:
    config = context.config
    for name in config.species_names:
        rows = _rows_of(context, name)
        for period in _periods(context):
            seen = rows["voyage"][(rows["period"] == period) & (rows["count"] > 0)].nunique()
            if seen < _FEWEST_VOYAGES:
                context.problems.add(
                    "inputs.counts" if name == ALL else f"species.{name}",
                    f"the map of {name_of(name, period)} has {count(seen, 'voyage')} that saw any, "
                    f"and needs {_FEWEST_VOYAGES} to show how voyages differ.",
                    "Join seasons. Or if the days or transects of a voyage are far apart, make "
                    "each a voyage, with the column `voyage` or with `surveys.voyage_gap_days`.",
                    "not_estimable",
                )
        for covariate, values in _covariates(context).items():
            if len(rows) and np.ptp(values[rows["row"]]) == 0:
                cause, key = "this is the same at every survey.", f"inputs.covariates.{covariate}"
                raise refusal(key, cause, "Check it, or remove it.", "bad_map")
    cells = context.read(shared_tables.CELLS)["cell"]
    columns = grid_of(context.read(shared_tables.GRID)).columns
    if min((cells // columns).nunique(), (cells % columns).nunique()) < 3:
        remedy = "Lower `density.cell_km`, or raise `surveys.far_km`."
        raise refusal("density", "the map is under 3 cells across.", remedy, "bad_map")


def run(context: Context[DistributionConfig]) -> None:
    preflight(context)
    context.problems.raise_if_any()
    with serial_algebra():
        maps = [row for name in context.config.species_names for row in _fit_species(context, name)]
    models = pd.DataFrame(maps)
    context.write(tables.COUNT_MODELS, models)
    context.write(shared_tables.SKILL, models)
    remedy = "Lower `density.knots`, join seasons, or add a covariate that the animals follow."
    context.checks += [*_model_checks(models), skill_check(models, remedy)]
    months = set(context.read(tables.SURVEYS)["date"].dt.month)
    if unseen := sorted(set(context.config.density.period_of_month(months)) - months):
        context.warn(
            UNSURVEYED_MONTHS,
            f"No survey is from {listing(month_abbr[month] for month in unseen)}.",
            "For fishing in those months, the map assumes that the animals are where they were "
            "counted.",
            "note",
        )
    context.engine = ENGINE
    write_diagnostics(context.folder, context.checks, ENGINE)


def _periods(context: Context[DistributionConfig]) -> dict[str, list[int] | None]:
    return context.config.density.periods(context.read(tables.SURVEYS)["date"].dt.month)


def _rows_of(context: Context[DistributionConfig], species: str) -> pd.DataFrame:
    """Return a species' surveys, each with its count and its row of `groom/cells`."""
    rows = context.read(tables.COUNTS, group=species).merge(context.read(tables.SURVEYS))
    cells = pd.Index(context.read(shared_tables.CELLS)["cell"])
    return rows.assign(
        row=cells.get_indexer(pd.Index(rows["cell"])), effort=rows["effort"] * rows["detection"]
    )


def _covariates(context: Context[DistributionConfig]) -> dict[str, np.ndarray]:
    cells = context.read(shared_tables.CELLS)
    covariates = {str(name): values.to_numpy() for name, values in covariates_in(cells).items()}
    if colonies := context.config.colonies:
        covariates[DISTANCE] = to_nearest(colonies.values(), *lon_lat(cells))
    return covariates


def _fit_species(context: Context[DistributionConfig], name: str) -> Iterator[dict[str, object]]:
    """Write the tables of one species, and yield what is known of each of its maps."""
    config, density, periods = context.config, context.config.density, _periods(context)
    rows, cells = _rows_of(context, name), context.read(shared_tables.CELLS)["cell"]
    rows["period"] = rows["period"].map(list(periods).index).astype(int)
    row, column = np.divmod(cells.to_numpy(), grid_of(context.read(shared_tables.GRID)).columns)
    design = model.Design(
        np.column_stack([column, row]).astype(float),
        _covariates(context),
        np.isin(np.arange(len(cells)), rows["row"]),
        len(periods),
        (density.knots, config.surveys.season_knots, density.covariate_knots),
    )
    data, fit = model.fit_counts(model.surveys_of(design, rows))
    drawn, converged = [], fit.converged
    for each in model.drawn_fits(data, fit, density.draws, stream(config.seed, "maps", name)):
        drawn.append(each.coefficients)
        converged &= each.converged
        context.listener.advanced(f"map of {name_of(name, ALL)}", len(drawn), density.draws)
    seen = rows[rows["count"] > 0].groupby("period")["voyage"].nunique().mean()
    stretch = few_voyages_stretch(seen, density.draws, stream(config.seed, "stretch", name))
    stretched = fit.coefficients + stretch[:, np.newaxis] * (np.array(drawn) - fit.coefficients)
    for curve in _curves(design, stretched):
        context.write(shared_tables.SMOOTHS, curve.assign(group=name, period=ALL))
    rng = stream(config.seed, "checks", name)
    rows["gain"] = model.left_out_gains(data, fit, rows["period"].to_numpy(), density.folds, rng)
    for index, (period, months) in enumerate(periods.items()):
        # Stretched logs would move the mean map towards the cells that are least known.
        mean_map = design.shares(np.array(drawn), index).mean(axis=0)
        shares = with_mean_map(design.shares(stretched, index), mean_map)
        context.write(shared_tables.SHARE_DRAWS, pd.DataFrame({"value": shares.ravel()}))
        surveys = rows[rows["period"] == index]
        reach = context.read(tables.REACH, period=period).set_index("cell").loc[cells]
        fitted = {
            "cell": cells,
            "effort": np.bincount(surveys["row"], surveys["effort"], len(cells)),
            "animals": np.bincount(surveys["row"], surveys["count"], len(cells)),
            "fitted": design.shares(fit.coefficients[np.newaxis], index)[0],
            "extrapolated": reach["is_far"].to_numpy() | design.is_beyond,
        }
        context.write(tables.COUNT_CELLS, pd.DataFrame(fitted).assign(group=name, period=period))
        voyages = surveys.groupby("voyage")[["count", "gain"]].sum()
        gains = (voyages["gain"] / voyages["count"].mean()).to_numpy()
        yield skill_of(name, period, "voyage", gains) | {
            "months": ",".join(map(str, months)) if months else None,
            "surveys": len(surveys),
            "voyages": len(voyages),
            "voyages_seen": np.sum(voyages["count"] > 0),
            "animals": voyages["count"].sum(),
            "theta": fit.theta,
            "voyage_sd": data.voyage_sd,
            "edf": np.sum(fit.covariance(data) * fit.information),
            "converged": converged,
        }


def _curves(design: model.Design, coefficients: np.ndarray) -> Iterator[pd.DataFrame]:
    """Yield each covariate's smooth over the values that the surveys met."""
    end = design.first_covariate
    for name, (spline, centring) in design.splines.items():
        start, end = end, end + centring.shape[1]
        values = np.linspace(spline.knots[0], spline.knots[-1], _CURVE_POINTS)
        effects = coefficients[:, start:end] @ (spline.basis(values) @ centring).T
        yield summarise(effects, covariate=[name] * len(values)).assign(value=values)


def _model_checks(models: pd.DataFrame) -> list[Check]:
    names = pd.Series(map(name_of, models["group"], models["period"]))
    seen, failed = models["voyages_seen"], listing(names[~models["converged"]])
    few = listing(names[seen < FEW_VOYAGES.warn_below])
    return [
        DENSITY_FIT.judge(
            (~models["converged"]).sum(),
            f"The fit did not converge for {failed}." if failed else "Each fit converged.",
            "Lower `density.knots`, or narrow `density.area` to where the animals are.",
        ),
        FEW_VOYAGES.judge(
            seen.min(),
            f"Under {FEW_VOYAGES.warn_below} voyages saw any of {few}."
            if few
            else f"In each map, at least {seen.min()} voyages saw the animals.",
            "So few voyages cannot show well how voyages differ, and the intervals may be too "
            "narrow.",
        ),
    ]
