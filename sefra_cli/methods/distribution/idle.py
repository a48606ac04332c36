"""The keys that each kind of source leaves unread."""

from collections.abc import Iterator

from sefra_cli.config.schema import IdleKey
from sefra_cli.methods.distribution.config import (
    COUNTS,
    Density,
    DistributionConfig,
    Groom,
    Movement,
)
from sefra_cli.methods.distribution.ranges.config import Range


def _unread_without_tracks(groom_read: set[str], density_read: set[str]) -> list[str]:
    keys = ["inputs.animals", "groups", "parts", "movement", "utilisation"]
    keys += [f"sampler.{name}" for name in ("chains", "warmup", "draws")]
    keys += [f"groom.{name}" for name in Groom.model_fields if name not in groom_read]
    kept = {*density_read, "covariate_knots"}  # the last is idle for its own reason
    return keys + [f"density.{name}" for name in Density.model_fields if name not in kept]


def _idle_in_a_range(assumed: Range) -> Iterator[IdleKey]:
    unread = _unread_without_tracks({"land"}, {"area", "cell_km", "draws"})
    yield from (IdleKey(key, "an assumed map is fitted to no data") for key in unread)
    yield IdleKey("colonies", "an assumed map has its own colonies", "use `range.colonies`")
    if not assumed.colonies:
        yield IdleKey("range.foraging_cv", "there is no colony", "give `range.colonies`")


def _idle_in_counts(config: DistributionConfig) -> Iterator[IdleKey]:
    density = {"area", "cell_km", "draws", "knots", "seasons", "by_month", "folds"}
    unread = _unread_without_tracks({"land", "study_area"}, density)
    yield from (IdleKey(key, "this map is made from counts") for key in unread)
    if config.species:
        yield IdleKey("label", "each of `species` has its own")
    if len(config.density.periods(range(1, 13))) == 1:
        yield IdleKey("surveys.season_knots", "there is one period", "give `density.seasons`")


def _idle_in_a_join() -> Iterator[IdleKey]:
    unread = [*_unread_without_tracks(set(), {"cell_km"}), "colonies", "inputs.covariates"]
    yield from (IdleKey(key, "the maps of `sources` are taken as they are") for key in unread)


def _idle_with_no_movement_model() -> Iterator[IdleKey]:
    keys = [f"sampler.{name}" for name in ("chains", "warmup", "draws")]
    keys += [f"movement.{name}" for name in Movement.model_fields.keys() - {"model", "step_days"}]
    yield from (IdleKey(key, "`movement.model` is none") for key in sorted(keys))


def idle_keys(config: DistributionConfig) -> Iterator[IdleKey]:
    if config.range:
        yield from _idle_in_a_range(config.range)
    elif config.inputs.counts:
        yield from _idle_in_counts(config)
    elif config.sources:
        yield from _idle_in_a_join()
    elif config.inputs.fixes and config.movement.model == "none":
        yield from _idle_with_no_movement_model()
    for name in ("engine", "adapt_delta", "max_treedepth"):
        yield IdleKey(f"sampler.{name}", "this method is not fitted in Stan")
    yield IdleKey("validation", "`sefra validate` does not serve this method")
    if config.source != COUNTS:
        for key in ("inputs.sightings", "species", "surveys"):
            yield IdleKey(key, "there are no counts", "give `inputs.counts`")
    if not (config.inputs.covariates or config.colonies):
        remedy = "give `inputs.covariates` or `colonies`"
        yield IdleKey("density.covariate_knots", "there is no covariate to smooth", remedy)
