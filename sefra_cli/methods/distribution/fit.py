"""Find the animals' locations, and fit a density model to them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count
from sefra_cli.fitting.diagnostics import write_diagnostics
from sefra_cli.fitting.memory import require_memory
from sefra_cli.geo.grid import grid_of
from sefra_cli.methods.distribution import checks, gam, sampling, tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.locations import Positions, interpolated, modelled
from sefra_cli.methods.distribution.model import counts_of, covariates_in, model_of, require_varying
from sefra_cli.methods.distribution.skill import skill_check, skill_of
from sefra_cli.methods.distribution.tables import name_of
from sefra_cli.methods.distribution.tracks import lon_lat
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.families import NegativeBinomialByEffort
from sefra_cli.stats.random import stream

ENGINE = "blocked Gibbs"
_NO_SAMPLER = "penalised likelihood"
_FEWEST_ANIMALS = 3
_MOST_COUNTS = 50_000_000
_RESIDUALS = 20_000


def preflight(context: Context[DistributionConfig]) -> None:
    fixes = context.read(tables.FIXES)
    checks.check_steps(context, fixes)
    if context.config.movement.model != "none":
        require_memory(context, len(sampling.LABELS))
    _require_animals(context, _with_uses(context, fixes, fixes))
    for name, values in covariates_in(context.read(tables.CELLS)).items():
        with context.problems.gathering():
            require_varying(name, values.to_numpy())


def run(context: Context[DistributionConfig]) -> None:
    preflight(context)
    context.problems.raise_if_any()
    config, fixes = context.config, context.read(tables.FIXES)
    drawn: list[Positions]
    if config.movement.model == "none":
        engine, locations, drawn = _NO_SAMPLER, interpolated(fixes, config.movement.step_days), []
    else:
        engine, (locations, drawn) = ENGINE, modelled(context, fixes)
    locations = _with_uses(context, locations, fixes)
    context.write(tables.LOCATIONS, locations)
    _require_animals(context, locations)
    context.problems.raise_if_any()
    drawn_rows = [_rows_at(context, *positions) for positions in drawn]
    # A location that is drawn off the map keeps its usual cell, so that each animal's total holds.
    drawn_rows = [np.where(rows < 0, locations["row"], rows) for rows in drawn_rows]
    is_full = config.has_full_uncertainty(set(fixes["location_class"]))
    with serial_algebra():
        fitted = [
            _fit_density(context, *part, is_full, drawn_rows) for part in _maps(context, locations)
        ]
    models, skill, fewer = (
        pd.concat(parts, ignore_index=True) for parts in zip(*fitted, strict=True)
    )
    for artefact, table in (
        (tables.MODELS, models),
        (tables.SKILL, skill),
        (tables.FEWER_ANIMALS, fewer),
    ):
        context.write(artefact, table)
    context.checks += checks.model_checks(models)
    context.checks.append(skill_check(skill, "Tag more animals, or lower `density.knots`."))
    context.checks.append(checks.more_animals_check(fewer, models))
    checks.check_coverage(context, locations)
    checks.check_uncertainty(context, set(fixes["location_class"]))
    context.engine = engine
    write_diagnostics(context.folder, context.checks, engine)


def _rows_at(context: Context[DistributionConfig], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return each position's row of `groom/cells`, or −1 if it is off the map."""
    cells, grid = pd.Index(context.read(tables.CELLS)["cell"]), grid_of(context.read(tables.GRID))
    return cells.get_indexer(grid.cell_of(lon, lat))


def _with_uses(
    context: Context[DistributionConfig], locations: pd.DataFrame, fixes: pd.DataFrame
) -> pd.DataFrame:
    """Add each location's group, period and row of `groom/cells`, and whether it counts."""
    density = context.config.density
    rows = locations.merge(context.read(tables.ANIMALS), "left", "animal")
    rows["row"] = _rows_at(context, *lon_lat(rows))
    rows["period"] = rows["date"].dt.month.map(density.period_of_month(fixes["date"].dt.month))
    times = rows[["track", "date"]].astype({"date": "datetime64[ms]"}).sort_values("date")
    fixed = fixes[["track", "date"]].astype({"date": "datetime64[ms]"}).sort_values("date")
    fixed["fix_date"] = fixed["date"]
    nearest = pd.merge_asof(times, fixed, on="date", by="track", direction="nearest")
    gaps = abs(nearest["date"] - nearest["fix_date"]).set_axis(times.index).sort_index()
    reasons = {
        "in no group": rows["group"] == "",
        "in no season": rows["period"].isna(),
        "far from a fix": gaps / pd.Timedelta(days=1) > density.max_days_from_fix,
        tables.OFF_THE_MAP: rows["row"] < 0,
    }
    return rows.assign(use=np.select(list(reasons.values()), list(reasons), tables.COUNTED))


def _maps(
    context: Context[DistributionConfig], locations: pd.DataFrame
) -> Iterator[tuple[str, str, list[int] | None, pd.DataFrame]]:
    """Yield each map's group, period and months, and the locations that count in it."""
    counted = locations[locations["use"] == tables.COUNTED]
    tagged_months = context.read(tables.FIXES)["date"].dt.month
    for period, months in context.config.density.periods(tagged_months).items():
        for group in context.config.group_names:
            is_in_map = (counted["group"] == group) & (counted["period"] == period)
            yield group, period, months, counted[is_in_map]


def _require_animals(context: Context[DistributionConfig], locations: pd.DataFrame) -> None:
    cells = len(context.read(tables.CELLS))
    for group, period, _, counted in _maps(context, locations):
        animals = counted["animal"].nunique()
        if animals < _FEWEST_ANIMALS:
            context.problems.add(
                "density" if group == ALL else f"groups.{group}",
                f"the map of {name_of(group, period)} has {count(animals, 'animal')}, "
                f"and needs {_FEWEST_ANIMALS} to show how animals differ.",
                "Check `groups` and `density.area`, or join groups or seasons.",
                "not_estimable",
            )
        if animals * cells > _MOST_COUNTS:
            cause = f"{animals:,} animals in {cells:,} cells make over {_MOST_COUNTS:,} counts."
            raise refusal("density.cell_km", cause, "Raise it.", "too_large")


def _fit_density(
    context: Context[DistributionConfig],
    group: str,
    period: str,
    months: list[int] | None,
    locations: pd.DataFrame,
    is_full: bool,
    drawn_rows: list[np.ndarray],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Write the tables of one map. Return its part of `fit/models`, `skill` and `fewer_animals`."""
    config, name, keys = context.config, name_of(group, period), {"group": group, "period": period}
    cells, grid = context.read(tables.CELLS), grid_of(context.read(tables.GRID))
    model = model_of(config, cells, grid.columns, locations)
    recounts = [
        counts_of(locations["animal"], rows[locations.index], len(cells)) for rows in drawn_rows
    ]
    maps, fits = [], []
    for shares, drawn_fit in model.draws(config.seed, name, is_full, recounts):
        maps.append(shares)
        fits.append(drawn_fit)
        context.listener.advanced(f"map of {name}", len(maps), config.density.draws)
    context.write(tables.SHARE_DRAWS, pd.DataFrame({"value": np.concatenate(maps)}))
    data, fit, expected = model.data, model.fit, model.data.expected(model.fit.coefficients)
    fitted = cells.assign(
        locations=model.counts.sum(axis=0),
        expected=expected.sum(axis=0),
        fitted=model.shares / (grid.width**2 / 1e6),
        cv_model=model.model_cv(),
        extrapolated=model.extrapolated().astype(int),
    )
    context.write(tables.FITTED, fitted.assign(**keys))
    for curve in model.curves(fits):
        context.write(tables.SMOOTHS, curve.assign(**keys))
    rng = stream(config.seed, "checks", name)
    left_out = model.left_out(rng).assign(**keys, animal=locations["animal"].unique())
    context.write(tables.LEFT_OUT, left_out)
    chosen = rng.choice(expected.size, min(expected.size, _RESIDUALS), replace=False)
    counts, means = model.counts.ravel()[chosen], expected.ravel()[chosen]
    family = NegativeBinomialByEffort(fit.theta)
    residuals = family.quantile_residuals(counts, means, np.ones(len(chosen)), rng)
    context.write(tables.RESIDUALS, pd.DataFrame({"residual": residuals}).assign(**keys))
    about = keys | {
        "months": ",".join(map(str, months)) if months else None,
        "animals": len(left_out),
        "locations": len(locations),
        "effective": len(locations) ** 2 / np.sum(left_out["locations"] ** 2),
        "theta": fit.theta,
        "slope_sd": fit.smoothing[-1] ** -0.5 / model.slope_scale,
        "edf": np.sum(fit.covariance(data) * fit.information),
        "deviance_explained": gam.deviance_explained(data, fit),
        **left_out[["gain", "within_80"]].mean(),
        "converged": fit.converged and all(drawn_fit.converged for drawn_fit in fits),
    }
    skill = skill_of(group, period, "animal", left_out["gain"].to_numpy())
    fewer = model.with_fewer_animals(stream(config.seed, "fewer animals", name))
    return pd.DataFrame([about]), pd.DataFrame([skill]), fewer.assign(**keys)
