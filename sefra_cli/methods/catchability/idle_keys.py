"""The keys that a `catchability` config leaves unread."""

from collections.abc import Iterator

from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.idle_keys import IdleKey


def idle_keys(config: CatchabilityConfig) -> Iterator[IdleKey]:
    if not config.model.terms and config.model.year_effects == "none":
        cause = "the model has no terms and no year effects"
        yield IdleKey("priors.coefficients", cause, "give `model.terms`")
    if all(gear.survey for gear in config.gears.values()):
        for name in ("area_range", "catch_quantile", "large_catches"):
            yield IdleKey(f"groom.{name}", "every gear is a survey, and surveys are not trimmed")
    yield IdleKey("validation.retrospective_years", "this method holds out no years")
