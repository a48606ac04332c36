"""The keys that a config of the `population` method leaves unread."""

from collections.abc import Iterator

from sefra_cli.config.schema import IdleKey
from sefra_cli.methods.population.config import PopulationConfig, Steady


def idle_keys(config: PopulationConfig) -> Iterator[IdleKey]:
    model, absent = config.model, _absent_rates(config)
    for name, rate in model.rates:
        place = f"model.rates.{name}"
        if name in absent:
            for key in ("prior", "year_sd", "changes_in", "trend", "trend_prior"):
                yield IdleKey(f"{place}.{key}", absent[name])
        elif isinstance(rate, Steady):
            if rate.year_effects == "none":
                remedy = f"set `{place}.year_effects`"
                yield IdleKey(f"{place}.year_sd", "this rate has no year effects", remedy)
            if rate.trend == "none":
                remedy = f"set `{place}.trend`"
                yield IdleKey(f"{place}.trend_prior", "this rate has no trend", remedy)
    has_young, who = model.life_cycle.immature_ages > 0, model.movement.who
    if len(config.regions) == 1 or who == "none" or (who == "immatures" and not has_young):
        for key in ("model.rates.p_move", "model.movement.routes"):
            yield IdleKey(key, "no animal moves between regions")
    if not has_young:
        yield IdleKey("model.life_cycle.sex_share", "a model of adults alone has no births")
    if not config.inputs.counts:
        yield IdleKey("model.count_cv", "there are no counts", "give `inputs.counts`")
    yield IdleKey("validation.retrospective_years", "this method holds out no years")


def _absent_rates(config: PopulationConfig) -> dict[str, str]:
    """Return the rates that the model does not have, and why."""
    life, absent = config.model.life_cycle, {}
    if life.first_breeding >= life.immature_ages:
        absent["first_breeding"] = "no animal breeds before it is mature"
    if not life.immature_ages:
        of_young = ("hatching", "chick_survival", "juvenile_survival", "first_breeding")
        absent |= dict.fromkeys(of_young, "the model is of adults alone")
    if not life.non_breeders:
        of_skipping = ("breeder_breeds", "non_breeder_breeds")
        absent |= dict.fromkeys(of_skipping, "every adult breeds in every year")
        if not life.immature_ages:
            absent["non_breeder_seen"] = "every animal is a breeder"
    if not (config.inputs.sightings or config.inputs.histories):
        absent |= dict.fromkeys(("breeder_seen", "non_breeder_seen"), "no animal is marked")
    return absent
