"""Each animal's location at regular times: from the movement model, or from clean fixes."""

import numpy as np
import pandas as pd

from sefra_cli.fitting.diagnostics import convergence_checks, write_fit
from sefra_cli.geo import earth
from sefra_cli.methods.distribution import checks, sampling, tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.tracks import lon_lat, regularise, steps_of
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.tables import PARAMETERS

_DRAWN_TRACKS = 20  # posterior draws of all the locations, which the draws of a map take in turn
Positions = tuple[np.ndarray, np.ndarray]  # longitudes and latitudes


def interpolated(fixes: pd.DataFrame, step_days: float) -> pd.DataFrame:
    """Return the location at each step, on the shortest line between the fixes on each side."""
    steps, place_of_fix = steps_of(fixes, step_days)
    steps = steps[steps.pop("is_tracked")]
    before = np.searchsorted(place_of_fix, steps.index, "right") - 1
    after = np.minimum(before + 1, len(fixes) - 1)
    gap = place_of_fix[after] - place_of_fix[before]
    share = (steps.index.to_numpy() - place_of_fix[before]) / np.where(gap > 0, gap, 1)
    start = np.column_stack(lon_lat(fixes))[before]
    km = earth.to_plane(start, *lon_lat(fixes.iloc[after])) * share[:, np.newaxis]
    lon, lat = earth.from_plane(start, km)
    unknown = dict.fromkeys(["sd_east", "sd_north", "b"], np.nan) | {"state": "undefined"}
    return steps.assign(longitude=lon, latitude=lat, **unknown).reset_index(drop=True)


def modelled(
    context: Context[DistributionConfig], fixes: pd.DataFrame
) -> tuple[pd.DataFrame, list[Positions]]:
    """Write the parameters of movement. Return the locations, and any draws of them for the map."""
    config, settings = context.config, context.config.movement
    tracks, steps = regularise(fixes, settings.step_days, settings)
    progress, processes = context.listener.advanced, context.executor.jobs
    kept = _DRAWN_TRACKS if config.has_full_uncertainty(set(fixes["location_class"])) else 0
    chains, values = sampling.sample(
        tracks, config.sampler, settings.max_thin, config.seed, progress, processes, kept
    )
    about = pd.DataFrame(
        [(label, label.partition("[")[0], *rest) for label, rest in sampling.LABELS.items()],
        columns=["label", "parameter", "unit", "prior"],
    )
    remedy = (
        f"Raise `movement.max_thin` (now {settings.max_thin}). "
        "If steps have few fixes, raise `movement.step_days`."
    )
    convergence = write_fit(context, PARAMETERS, about, values, {}, tables.DRAWS)
    context.checks += convergence_checks(convergence, remedy)

    means, variances, p_resident = zip(*(chain.summary() for chain in chains), strict=True)
    within, between = np.mean(variances, axis=0), np.var(means, axis=0)
    context.checks.append(checks.location_check(within, between, remedy))
    centres = np.column_stack([steps.pop("centre_longitude"), steps.pop("centre_latitude")])
    steps["longitude"], steps["latitude"] = earth.from_plane(centres, np.mean(means, axis=0))
    steps[["sd_east", "sd_north"]] = np.sqrt(within + between)
    steps["b"] = 1 + np.mean(p_resident, axis=0)
    is_sure = [steps["b"] < settings.travel_below, steps["b"] > settings.resident_above]
    steps["state"] = np.select(is_sure, ["travel", "resident"], "undefined")
    is_tracked = steps.pop("is_tracked").to_numpy()
    drawn = [
        earth.from_plane(centres[is_tracked], km[is_tracked].astype(float))
        for chain in chains
        for km in chain.drawn_locations
    ]
    return steps[is_tracked].reset_index(drop=True), drawn
