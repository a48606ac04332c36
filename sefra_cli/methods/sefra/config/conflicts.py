"""Keys that are each valid, but do not fit together."""

from collections.abc import Iterable, Iterator

from sefra_cli.config.maps import DENSITY_CELL_COLUMNS, DENSITY_COLUMNS
from sefra_cli.config.schema import ALL, Conflict, KeyPath, Section, fold, unknown_columns
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.grooming.config import event_conflicts, event_keys_set
from sefra_cli.grooming.tables import NECROPSY_COLUMNS
from sefra_cli.management.config import limit_conflicts
from sefra_cli.management.tables import NO_DEATHS
from sefra_cli.methods.sefra.config.keys import CaptureOutcome, PopulationSource, SefraKeys, Unit
from sefra_cli.methods.sefra.tables import EFFORT_COLUMNS, population_columns

_KEEP_ONE = "Keep one. To remove an inherited key, set it to null."
_RENAME = "Choose another."
_ONE_OWNER = "Name the same one group in each of those that share."


def conflicts_in(config: SefraKeys) -> list[Conflict]:
    with_slash = [keys for keys in _species_sections(config) if "/" in keys[-1]]
    if with_slash:
        cause = "a name cannot hold '/', which joins a species to its unit."
        return [(keys, cause, _RENAME) for keys in with_slash]
    return [
        *(_event_conflicts(config) if config.has_events else _summed_conflicts(config)),
        *_name_conflicts(config),
        *_model_conflicts(config),
        *_species_conflicts(config),
        *_species_total_conflicts(config),
        *_unit_conflicts(config),
        *_catchability_conflicts(config),
        *_outcome_conflicts(config),
        *_shared_p_observable_conflicts(config),
        *_group_references(config),
        *limit_conflicts(config.risk, config.species),
        *_recovery_conflicts(config),
        *_scenario_conflicts(config),
    ]


def _species_sections(config: SefraKeys) -> dict[KeyPath, Section]:
    sections: dict[KeyPath, Section] = {}
    for name, species in config.species.items():
        sections["species", name] = species
        sections |= {("species", name, "units", key): unit for key, unit in species.units.items()}
    return sections


def _summed_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    sections: dict[KeyPath, Section] = {
        (): config,
        ("inputs",): config.inputs,
        ("inputs", "effort"): config.inputs.effort,
        ("groom",): config.groom,
        **_species_sections(config),
        **{("fishery_groups", name): group for name, group in config.fishery_groups.items()},
    }
    for_events = [(*keys, name) for keys in sections for name in event_keys_set(sections[keys])]
    for keys in for_events:
        remedy = "If each row is an event or a cell, set `inputs.effort.layout: events`."
        yield keys, "this key has no effect on a summed table.", remedy
    if not for_events:
        yield from unknown_columns(config.inputs.effort, EFFORT_COLUMNS, ("inputs", "effort"))


def _model_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    model = config.model
    for form in dict.fromkeys(form for form in model.listed if model.listed.count(form) > 1):
        cause = f"the model with {form.name} is listed twice."
        remedy = "Give each candidate its own `drift` or `captures`."
        yield ("model", "candidates"), cause, remedy
    if model.catchability == "pooled" and model.map_error == "after_fit":
        cause = "pooled catchability can carry a map's uncertainty only in the fit."
        yield ("model", "map_error"), cause, "Remove this key."
    others = config.groom.other_species
    if others and config.groom.unidentified_captures != "model":
        cause = "this is only for sharing out unidentified captures."
        yield ("groom", "other_species"), cause, "Set `groom.unidentified_captures: model`."
    for name in others:
        if name in config.species or name in config.units:
            yield ("groom", "other_species", name), "an assessed species has this name.", _RENAME


def _differ_in_scale(units: Iterable[Unit]) -> bool:
    """Return whether their overlaps are a mixture: from maps, from columns or from effort alone."""
    return len({unit.density and (unit.density.column or "map") for unit in units}) > 1


def _event_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    yield from event_conflicts(config.inputs, config.groom)
    for name, unit in config.units.items():
        if unit.density:
            keys = config.place_of(name, "density")
            yield from unknown_columns(unit.density, DENSITY_COLUMNS, keys)
            if cells := unit.density.cells:
                yield from unknown_columns(cells, DENSITY_CELL_COLUMNS, (*keys, "cells"))
        elif unit.unavailable:
            cause = "availability scales a density, and there is none."
            yield config.place_of(name, "unavailable"), cause, "Give `density`."
        if unit.captures_where is not None and not config.inputs.captures:
            cause = "there is no captures table for this rule to pick from."
            yield config.place_of(name, "captures_where"), cause, "Give `inputs.captures`."
    for name in config.species:
        if _differ_in_scale(config.units_of(name).values()):
            cause = "these units' overlaps would be on different scales."
            remedy = "Give each a density map, or all the same column, or none."
            yield ("species", name, "units"), cause, remedy
    if config.model.catchability == "pooled" and _differ_in_scale(config.units.values()):
        cause = "pooling needs the species' overlaps on one scale."
        yield ("model", "catchability"), cause, "Give every species a density map."
    if (config.maps.cell_degrees or 90) < max(config.inputs.effort.cell_sides or [0]):
        cause = "a map cannot be finer than the cells of effort."
        yield ("maps", "cell_degrees"), cause, "Raise it, or leave it out."


def _name_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    for sections in (["species"], ["fishery_groups", "totals"]):
        taken_by = {fold(ALL): "the total over everything"}
        for section in sections:
            for name in getattr(config, section):
                if fold(name) in taken_by:
                    cause = f"the name '{name}' is taken by {taken_by[fold(name)]}."
                    yield (section, name), cause, _RENAME
                taken_by[fold(name)] = f"{section}.{name}"


def _species_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    for name, species in config.species.items():
        if species.from_table and not config.inputs.species:
            cause = "there is no species table to take this from."
            yield ("species", name, "from_table"), cause, "Give `inputs.species`."
        if species.units and not isinstance(species.population, PopulationSource | None):
            cause = "each unit would have this whole population."
            remedy = "Give each its own, or give a table with a `species` column."
            yield ("species", name, "population"), cause, remedy
        lacking = [key for key, unit in config.units_of(name).items() if not unit.has_survival]
        if 0 < len(lacking) < len(species.units):
            cause = "other units of this species have a survival, and this has none."
            remedy = "Add it, here or for the species."
            yield config.place_of(lacking[0], "adult_survival"), cause, remedy
        group = species.group
        if group and group in config.species and config.group_of(group) != group:
            yield ("species", name, "group"), "a species of another group has this name.", _RENAME


def _species_total_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    for name, members in config.species_totals.items():
        keys = "species_totals", name
        for member in members:
            if member not in config.species:
                yield keys, f"'{member}' is not a species.", suggestion(member, config.species)
        if len(set(members)) < len(members):
            yield keys, "a species is listed twice.", "List each once."


def _unit_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    necropsies = config.inputs.necropsies
    needs_survival = {
        "`predict.mortality_constraint: impose`": config.predict.mortality_constraint == "impose",
        "`inputs.necropsies`": necropsies,
    }
    for name, unit in config.units.items():
        for key in ("population", "rmax"):
            if getattr(unit, key) is None:
                remedy = f"Add it. {Unit.model_fields[key].description}".replace("Required. ", "")
                yield config.place_of(name, key), "this key is required.", remedy
        if isinstance(unit.population, PopulationSource):
            table, keys = unit.population, config.place_of(name, "population")
            if table.correlation and table.distribution != "lognormal":
                remedy = "Set `distribution: lognormal`."
                yield (*keys, "correlation"), "this is for lognormal priors.", remedy
            yield from unknown_columns(table, population_columns(table.distribution), keys)
        for setting, is_set in needs_survival.items():
            if is_set and not unit.has_survival:
                keys = config.place_of(name, "adult_survival")
                yield keys, f"{setting} needs this key.", "Give a prior for annual survival."
        if unit.necropsies_where and not necropsies:
            cause = "there is no table for this rule to pick from."
            yield config.place_of(name, "necropsies_where"), cause, "Give `inputs.necropsies`."
    if necropsies:
        yield from unknown_columns(necropsies, NECROPSY_COLUMNS, ("inputs", "necropsies"))


def _recovery_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    if NO_DEATHS in config.scenarios and any(unit.depletion for unit in config.units.values()):
        yield ("scenarios", NO_DEATHS), "the projection with no fishing has this name.", _RENAME


def _catchability_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    sections: dict[KeyPath, Section] = {("priors",): config.priors}
    sections |= {("fishery_groups", name): group for name, group in config.fishery_groups.items()}
    for keys, section in sections.items():
        ways = ["log_catchability", "catchability", "shares_catchability_with"]
        written = [way for way in ways if vars(section).get(way) is not None]
        if len(written) > 1:
            yield (*keys, written[1]), f"`{written[0]}` sets catchability already.", _KEEP_ONE
    if config.model.catchability == "pooled" and config.priors.catchability:
        cause = "pooling needs this prior on the log."
        yield ("priors", "catchability"), cause, "Use `log_catchability`."


def _priors_set(outcome: CaptureOutcome | None) -> set[str]:
    keys = {key for key in CaptureOutcome.model_fields if outcome and getattr(outcome, key)}
    return {key.replace("cryptic_multiplier", "p_observable") for key in keys}


def _outcome_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    levels: dict[KeyPath, CaptureOutcome] = {("priors",): config.priors}
    levels |= {("fishery_groups", name): group for name, group in config.fishery_groups.items()}
    used = {config.group_of(name) for name in config.species}
    for name, group in config.species_groups.items():
        levels["species_groups", name] = group
        if name not in used:
            yield ("species_groups", name), "no species has this `group`.", suggestion(name, used)
        for fishery, outcome in group.fishery_groups.items():
            keys = "species_groups", name, "fishery_groups", fishery
            levels[keys] = outcome
            if fishery not in config.fishery_groups:
                cause = f"'{fishery}' is not in `fishery_groups`."
                yield keys, cause, "List the fishery groups there."
        for fishery, fishery_priors in config.fishery_groups.items():
            in_both = _priors_set(group) & _priors_set(fishery_priors)
            unclear = listing(sorted(in_both - _priors_set(group.fishery_groups.get(fishery))))
            if unclear:
                cause = f"this and the fishery group {fishery} each have a prior for {unclear}."
                remedy = f"Say which holds, under `species_groups.{name}.fishery_groups.{fishery}`."
                yield ("species_groups", name), cause, remedy
    for place, level in levels.items():
        if level.p_observable and level.cryptic_multiplier:
            yield (*place, "cryptic_multiplier"), "`p_observable` says this already.", _KEEP_ONE
    caught_alive = [pair for pair in config.species_and_groups if not config.is_all_dead(*pair)]
    if not all(config.outcome_prior("live_release_survival", *pair).prior for pair in caught_alive):
        cause = "this key is required, because animals may be caught alive."
        remedy = "Give a prior such as uniform(0.5, 0.9); or 0 to count every capture as a death."
        yield ("priors", "live_release_survival"), cause, remedy


def _shared_p_observable_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    groups = config.fishery_groups
    for name, group in groups.items():
        owner = group.shares_p_observable_with
        if not owner:
            continue
        keys = "fishery_groups", name, "shares_p_observable_with"
        if owner not in groups:
            yield keys, f"'{owner}' is not a fishery group.", suggestion(owner, groups)
        elif groups[owner].shares_p_observable_with:
            yield keys, f"{owner} has no `p_observable` of its own to share.", _ONE_OWNER
        levels: dict[str, CaptureOutcome | None] = {f"fishery_groups.{name}": group}
        for label, species_group in config.species_groups.items():
            place = f"species_groups.{label}.fishery_groups.{name}"
            levels[place] = species_group.fishery_groups.get(name)
        for place, level in levels.items():
            if "p_observable" in _priors_set(level):
                yield keys, f"`{place}` gives this group a `p_observable` already.", _KEEP_ONE


def _group_references(config: SefraKeys) -> Iterator[Conflict]:
    groups = config.fishery_groups
    references: list[tuple[KeyPath, list[str]]] = []
    for name, group in groups.items():
        owner = group.shares_catchability_with
        if not owner:
            continue
        keys: KeyPath = "fishery_groups", name, "shares_catchability_with"
        references.append((keys, [owner]))
        if owner in groups and groups[owner].shares_catchability_with:
            yield keys, f"{owner} has no catchability of its own to share.", _ONE_OWNER
        elif owner in groups and config.effort_unit(owner) != config.effort_unit(name):
            cause = f"{owner} counts effort in another unit."
            yield keys, cause, "Groups that share a catchability need one effort unit."
    references += [(("totals", name), members) for name, members in config.totals.items()]
    for pair in config.report.catchability_ratios:
        references.append((("report", "catchability_ratios"), pair))
    for keys, names in references:
        for name in names:
            # Groups that come from the data are checked when it has been read.
            if groups and name not in groups:
                rule = "Once `fishery_groups` lists any, it must list all."
                remedy = f"{suggestion(name, groups)} {rule}"
                yield keys, f"'{name}' is not a fishery group.", remedy
            elif names.count(name) > 1:
                yield keys, f"'{name}' is listed twice.", "List it once."


def _scenario_conflicts(config: SefraKeys) -> Iterator[Conflict]:
    cheapest = config.cheapest_closure
    if cheapest and cheapest.cost == "value" and not config.groom.value_column:
        remedy = "Name its column of the effort table in `groom.value_column`."
        yield ("cheapest_closure", "cost"), "no value of fishing is given.", remedy
    for name, scenario in config.scenarios.items():
        if fold(name) == "current":
            yield ("scenarios", name), "this name is that of no change.", _RENAME
        closure = scenario.close
        if (
            closure
            and (closure.within or closure.cells or closure.months)
            and not config.has_events
        ):
            cause = "a summed table has no places or months to close."
            yield ("scenarios", name, "close"), cause, "Give events, or `scale` a group."
        for label, measure in scenario.mitigate.items():
            for species in sorted(set(measure.species) - set(config.species)):
                keys = "scenarios", name, "mitigate", label, "species"
                yield keys, f"'{species}' is not a species.", suggestion(species, config.species)
