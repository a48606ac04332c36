"""The config of the `sefra` method, and the keys that it leaves unread. keys.py has every key."""

from collections.abc import Iterator

from sefra_cli.config.schema import Conflict, IdleKey
from sefra_cli.management.config import IDLE_RECOVERY
from sefra_cli.methods.sefra.config.conflicts import conflicts_in
from sefra_cli.methods.sefra.config.keys import SefraKeys
from sefra_cli.methods.sefra.config.structure import widest


class SefraConfig(SefraKeys):
    def conflicts(self) -> list[Conflict]:
        return conflicts_in(self)


def idle_keys(config: SefraConfig) -> Iterator[IdleKey]:
    model = config.model
    drift, captures = widest(model.forms)
    yield from _idle_model_keys(config)
    if captures == "poisson":
        cure = "set `model.captures: negative_binomial`"
        yield IdleKey("priors.overdispersion", "captures are Poisson", cure)
    if drift == "none":
        yield IdleKey("priors.drift_sd", "catchability does not drift", "set `model.drift`")
    if model.catchability != "pooled":
        for name in ("fishery_sd", "species_sd", "interaction_sd"):
            cure = "set `model.catchability: pooled`"
            yield IdleKey(f"priors.{name}", "catchability is not pooled", cure)
    if config.groom.zero_density_captures != "floor":
        cure = "set `groom.zero_density_captures: floor`"
        yield IdleKey("groom.density_floor", "no density is floored", cure)
    if not (config.inputs.observers or config.inputs.captures):
        yield IdleKey("groom.link", "there is no table of observers or captures to link")
    if not any(unit.depletion for unit in config.units.values()):
        yield IDLE_RECOVERY
    closure = config.cheapest_closure
    if not (closure and closure.cost == "value"):
        cure = "set `cheapest_closure.cost: value`"
        yield IdleKey("groom.value_column", "no closure is costed by value", cure)
    if not any(species.units for species in config.species.values()):
        yield IdleKey("cheapest_closure.each_unit", "no species has population units")
    yield from _overridden_priors(config)
    yield from _idle_map_errors(config)


def _idle_model_keys(config: SefraConfig) -> Iterator[IdleKey]:
    model = config.model
    if not model.candidates:
        yield IdleKey("model.headline", "there is only one model", "set `model.candidates`")
    elif model.is_mixture:
        cause, cure = "every candidate sets its own", "set `model.headline: stated`"
        listed = [] if model.candidates == "auto" else model.candidates
        if all(keys.captures for keys in listed):
            yield IdleKey("model.captures", cause, cure)
        if all(keys.drift for keys in listed) and (listed or model.drift != "by_group"):
            yield IdleKey("model.drift", cause, cure)
    if not any(unit.density for unit in config.units.values()):
        yield IdleKey("model.map_error", "no species has a density map")


def _overridden_priors(config: SefraConfig) -> Iterator[IdleKey]:
    groups = config.fishery_groups.values()
    has_prior = [group.catchability_prior() or group.shares_catchability_with for group in groups]
    if groups and all(has_prior):
        for name in ("log_catchability", "catchability"):
            yield IdleKey(f"priors.{name}", "every fishery group has a prior of its own")
    for name in ("p_observable", "cryptic_multiplier", "p_live", "live_release_survival"):
        if getattr(config.priors, name) is None:
            continue
        outcome = "p_observable" if name == "cryptic_multiplier" else name
        priors = (config.outcome_prior(outcome, *pair) for pair in config.species_and_groups)
        if all(prior.species_group or prior.fishery_group for prior in priors):
            yield IdleKey(f"priors.{name}", "every group has a prior of its own")
        elif name == "live_release_survival" and config.all_dead:
            yield IdleKey(f"priors.{name}", "`p_live` is 0, so no animal is caught alive")


def _idle_map_errors(config: SefraConfig) -> Iterator[IdleKey]:
    """Yield the keys that draw maps from a CV, for each density that is sure to have no CV."""
    for name, unit in config.units.items():
        if not unit.density:
            continue
        key, layers = config.key_of(name, "density"), unit.density.sources()
        # Only a table can hold CVs that the config does not name. Any CV needs `correlation_km`.
        suffixes = {layer.path.suffix.lower() for layer in layers if layer.path}
        may_have_cv = suffixes - {".tif", ".tiff", ".asc"} or any(layer.cv for layer in layers)
        if not may_have_cv:
            yield IdleKey(f"{key}.correlation_km", "the density has no `cv`")
        if not (may_have_cv and unit.density.correlation_km):
            yield IdleKey(f"{key}.draws", "maps are drawn only from a `cv` and `correlation_km`")
