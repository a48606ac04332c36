"""Fit the movement model to the fixes, and then a density model to its locations."""

from sefra_cli.fitting.diagnostics import write_diagnostics
from sefra_cli.fitting.memory import require_memory
from sefra_cli.methods.distribution import tables
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.fit_density import (
    fit_densities,
    require_animals,
    require_varying_covariates,
    uses_of,
)
from sefra_cli.methods.distribution.fit_movement import check_steps, fit_movement
from sefra_cli.methods.distribution.movement import PARAMETERS
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra

ENGINE = "blocked Gibbs"


def preflight(context: Context[DistributionConfig]) -> None:
    fixes = context.read(tables.FIXES)
    check_steps(context, fixes)
    require_memory(context, len(PARAMETERS))
    require_animals(context, uses_of(context, fixes, fixes))
    require_varying_covariates(context)


def run(context: Context[DistributionConfig]) -> None:
    preflight(context)
    context.problems.raise_if_any()
    fixes = context.read(tables.FIXES)
    locations = uses_of(context, fit_movement(context, fixes), fixes)
    context.write(tables.LOCATIONS, locations)
    require_animals(context, locations)
    context.problems.raise_if_any()
    with serial_algebra():
        fit_densities(context, locations)
    context.engine = ENGINE
    write_diagnostics(context.folder, context.checks, ENGINE)
