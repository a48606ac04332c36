"""Groom all the species together, for one ledger, and then make each one's records."""

from sefra_cli.methods.capture_rate import groom
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.several_species.each import raise_problems, run_each
from sefra_cli.pipeline.context import Context


def run(context: Context[CaptureRateConfig]) -> None:
    # Only this pass can tell that a capture is of no listed species, or of two.
    groom.run(context)
    context.problems.raise_if_any()
    # Their checks would repeat those of that pass.
    raise_problems(run_each(context, dict.fromkeys(context.config.species, _groom_one)))


def _groom_one(context: Context[CaptureRateConfig]) -> None:
    """Groom one species, and take the captures that are not its own as already dealt with."""
    config = context.config
    ((name, species),) = config.species.items()
    with_rule = species.model_copy(
        update={"captures_where": species.captures_where or {"species": name}}
    )
    settings = config.groom.model_copy(update={"unidentified_captures": "exclude"})
    context.config = config.model_copy(update={"species": {name: with_rule}, "groom": settings})
    groom.run(context)
