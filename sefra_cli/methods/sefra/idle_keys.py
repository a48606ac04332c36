"""The keys that a `sefra` config leaves unread."""

from collections.abc import Iterator

from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.pipeline.idle_keys import IdleKey


def idle_keys(config: SefraConfig) -> Iterator[IdleKey]:
    model = config.model
    if model.captures == "poisson":
        cure = "set `model.captures: negative_binomial`"
        yield IdleKey("priors.overdispersion", "captures are Poisson", cure)
    if model.drift == "none":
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
    yield from _overridden_priors(config)


def _overridden_priors(config: SefraConfig) -> Iterator[IdleKey]:
    groups = config.fishery_groups.values()
    if groups and all(
        group.catchability_prior() or group.shares_catchability_with for group in groups
    ):
        for name in ("log_catchability", "catchability"):
            yield IdleKey(f"priors.{name}", "every fishery group has a prior of its own")
    for name in ("p_observable", "cryptic_multiplier", "p_live", "live_release_survival"):
        if getattr(config.priors, name) is None:
            continue
        fate = "p_observable" if name == "cryptic_multiplier" else name
        chosen = (config.fate(fate, *pair) for pair in config.pairs)
        if all(prior.species_group or prior.fishery_group for prior in chosen):
            yield IdleKey(f"priors.{name}", "every group has a prior of its own")
        elif name == "live_release_survival" and config.all_dead:
            yield IdleKey(f"priors.{name}", "`p_live` is 0, so no animal is caught alive")
