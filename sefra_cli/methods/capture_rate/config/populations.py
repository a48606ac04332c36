"""The keys on each species' population: those that conflict, and those that have no effect."""

from collections.abc import Iterator, Mapping

from sefra_cli.config.schema import Conflict, IdleKey
from sefra_cli.management.config import IDLE_RECOVERY, limit_conflicts
from sefra_cli.methods.capture_rate.config.sections import Risk, Species


def population_conflicts(
    listed: Mapping[str, Species], risk: Risk, is_weight: bool
) -> Iterator[Conflict]:
    yield from limit_conflicts(risk, listed)
    has_any = any(species.population for species in listed.values())
    for name, species in listed.items():
        if not species.population and (species.depletion or (risk.has_limits and not has_any)):
            cause = "a limit such as PBR, or a `depletion`, needs this key."
            yield ("species", name, "population"), cause, "Give {estimate: N, cv: CV}, or a prior."
        needs_rmax = species.depletion or (species.population and risk.least_recovery_factor)
        if needs_rmax and not species.rmax:
            cause = "a PBR, or a `depletion`, needs this key."
            yield ("species", name, "rmax"), cause, "Give the greatest growth rate, per year."
        if species.population and is_weight:
            cause = "a population is in animals, and `model.catch_weight` gives weights."
            yield ("species", name, "population"), cause, "Remove one of the two."


def idle_population_keys(listed: Mapping[str, Species], risk: Risk) -> Iterator[IdleKey]:
    cause, cure = "no limit or projection uses it", "set `risk.pbr`"
    if not any(species.depletion for species in listed.values()):
        yield IDLE_RECOVERY
        if not risk.has_limits:
            yield IdleKey("risk.current_years", cause, cure)
    for name, species in listed.items():
        if species.depletion:
            continue
        if not risk.has_limits:
            yield IdleKey(f"species.{name}.population", cause, cure)
        if not species.population:
            yield IdleKey(f"species.{name}.rmax", "the species has no `population`", "give one")
        elif not risk.least_recovery_factor:
            yield IdleKey(f"species.{name}.rmax", cause, cure)
