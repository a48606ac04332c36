"""Turn the movement model's chains into locations and states."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.fitting.diagnostics import convergence_checks, write_fit
from sefra_cli.geo import earth
from sefra_cli.methods.distribution import movement
from sefra_cli.methods.distribution.chains import sample
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.tables import DRAWS
from sefra_cli.methods.distribution.tracks import regularise
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.tables import PARAMETERS

SHORT_STEPS = CheckSpec("short_steps", "Few fixes for each step")
LOCATIONS = CheckSpec("locations", "Agreement on locations")

_MOST_STEPS, _FEWEST_STEPS = 1_000_000, 20
_LOCATION_R_HAT, _MANY_UNSETTLED = 1.1, 0.01


def check_steps(context: Context[DistributionConfig], fixes: pd.DataFrame) -> None:
    days = fixes.groupby("track")["date"].agg(np.ptp).dt.total_seconds().sum() / 86400
    steps = days / context.config.movement.step_days
    usual = f"There are {number(len(fixes) / max(days, 1e-9))} fixes a day"
    if not _FEWEST_STEPS <= steps <= _MOST_STEPS:
        raise refusal(
            "movement.step_days",
            f"this gives {steps:,.0f} steps, and the model takes {_FEWEST_STEPS} to "
            f"{_MOST_STEPS:,}.",
            f"{usual}. Give each step a few.",
        )
    if len(fixes) < 1.5 * steps:
        context.warn(
            SHORT_STEPS,
            f"{usual}, or {number(len(fixes) / steps)} a step. Turning is then hard to see, and "
            "the sampler is slow.",
            "Raise `movement.step_days`.",
        )


def fit_movement(context: Context[DistributionConfig], fixes: pd.DataFrame) -> pd.DataFrame:
    config, settings = context.config, context.config.movement
    tracks, steps = regularise(fixes, settings.step_days)
    chains, values = sample(
        tracks,
        config.sampler,
        settings.max_thin,
        config.seed,
        context.listener.advanced,
        context.executor.jobs,
    )
    about = pd.DataFrame(
        [(label, label.partition("[")[0], *rest) for label, rest in movement.PARAMETERS.items()],
        columns=["label", "parameter", "unit", "prior"],
    )
    longer = (
        f"Raise `movement.max_thin` (now {settings.max_thin}). If steps have few fixes, raise "
        "`movement.step_days`."
    )
    context.checks += convergence_checks(
        write_fit(context, PARAMETERS, about, values, {}, DRAWS), longer
    )

    means = np.array([each.mean for each in chains])
    within, between = np.mean([each.variance for each in chains], axis=0), means.var(axis=0)
    unsettled = np.mean((within + between > _LOCATION_R_HAT**2 * within).any(axis=1))
    context.checks.append(
        LOCATIONS.result(
            "warn" if unsettled > _MANY_UNSETTLED else "pass",
            f"The chains disagree on {percent(unsettled)} of the locations.",
            f"Fixes there conflict: try `groom.spikes`. {longer}",
            value=unsettled,
        )
    )
    centres = np.column_stack([steps.pop("centre_longitude"), steps.pop("centre_latitude")])
    steps["longitude"], steps["latitude"] = earth.from_plane(centres, means.mean(axis=0))
    steps[["sd_east", "sd_north"]] = np.sqrt(within + between)
    steps["b"] = b = 1 + np.mean([each.p_resident for each in chains], axis=0)
    steps["state"] = np.select(
        [b < settings.travel_below, b > settings.resident_above],
        ["travel", "resident"],
        "undefined",
    )
    return steps[steps.pop("is_tracked")].reset_index(drop=True)
