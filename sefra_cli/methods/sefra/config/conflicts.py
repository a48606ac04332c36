"""Keys of the `sefra` config that are each valid, but do not fit together."""

from collections.abc import Iterator

from sefra_cli.config.maps import DENSITY_CELL_COLUMNS, DENSITY_COLUMNS
from sefra_cli.config.schema import ALL, Conflict, KeyPath, Section, fold, unknown_columns
from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.grooming.config import event_conflicts, event_keys_set
from sefra_cli.methods.sefra.config import Catchability, SefraConfig
from sefra_cli.methods.sefra.config.species import Fate, PopulationSource, Unit
from sefra_cli.methods.sefra.tables import EFFORT_COLUMNS, NECROPSY_COLUMNS, population_columns

_KEEP_ONE = "Keep one. To remove an inherited key, set it to null."


def conflicts(config: SefraConfig) -> list[Conflict]:
    if any("/" in keys[-1] for keys in _species_sections(config)):
        cause = "a name cannot hold '/', which joins a species to its unit."
        return [
            (keys, cause, "Choose another.")
            for keys in _species_sections(config)
            if "/" in keys[-1]
        ]
    return [
        *(_event_conflicts(config) if config.has_events else _summed_conflicts(config)),
        *_name_conflicts(config),
        *_species_conflicts(config),
        *_prior_conflicts(config),
        *_fate_conflicts(config),
        *_shared_p_observable_conflicts(config),
        *_group_references(config),
        *_scenario_conflicts(config),
    ]


def _scenario_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for name, each in config.scenarios.items():
        if fold(name) == "current":
            yield ("scenarios", name), "this name is that of no change.", "Choose another."
        if each.close and (each.close.within or each.close.months) and not config.has_events:
            cause = "a summed table has no places or months to close."
            yield ("scenarios", name, "close"), cause, "Give events, or `scale` a group."


def _summed_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    sections: dict[KeyPath, Section] = {
        (): config,
        ("inputs",): config.inputs,
        ("inputs", "effort"): config.inputs.effort,
        ("groom",): config.groom,
        **_species_sections(config),
        **{("fishery_groups", name): each for name, each in config.fishery_groups.items()},
    }
    if stray := [(*keys, name) for keys, each in sections.items() for name in event_keys_set(each)]:
        for keys in stray:
            remedy = "If each row is an event or a cell, set `inputs.effort.layout: events`."
            yield keys, "this key has no effect on a summed table.", remedy
    else:
        yield from unknown_columns(config.inputs.effort, EFFORT_COLUMNS, ("inputs", "effort"))


def _event_conflicts(config: SefraConfig) -> Iterator[Conflict]:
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
        kinds = {
            unit.density and (unit.density.column or "map")
            for unit in config.units_of(name).values()
        }
        if len(kinds) > 1:
            cause = "these units' overlaps would be on different scales."
            yield (
                ("species", name, "units"),
                cause,
                "Give each a density map, or all the same column, or none.",
            )
    kinds = {unit.density and (unit.density.column or "map") for unit in config.units.values()}
    if config.model.catchability == "pooled" and len(kinds) > 1:
        cause = "pooling needs the species' overlaps on one scale."
        yield ("model", "catchability"), cause, "Give every species a density map."
    if (config.maps.cell_degrees or 90) < max(config.inputs.effort.cell_sides or [0]):
        cause = "a map cannot be finer than the cells of effort."
        yield ("maps", "cell_degrees"), cause, "Raise it, or leave it out."


def _name_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for sections in (["species"], ["fishery_groups", "totals"]):
        seen = {fold(ALL): "the total over everything"}
        for section in sections:
            for name in getattr(config, section):
                if fold(name) in seen:
                    cause = f"the name '{name}' is taken by {seen[fold(name)]}."
                    yield (section, name), cause, "Choose another."
                seen[fold(name)] = f"{section}.{name}"


def _species_sections(config: SefraConfig) -> dict[KeyPath, Section]:
    sections: dict[KeyPath, Section] = {}
    for name, species in config.species.items():
        sections["species", name] = species
        sections |= {("species", name, "units", key): unit for key, unit in species.units.items()}
    return sections


def _species_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    for name, species in config.species.items():
        if species.from_table and not config.inputs.species:
            cause = "there is no species table to take this from."
            yield ("species", name, "from_table"), cause, "Give `inputs.species`."
        if (
            species.units
            and species.population
            and not isinstance(species.population, PopulationSource)
        ):
            yield (
                ("species", name, "population"),
                "each unit would have this whole population.",
                "Give each its own, or give a table with a `species` column.",
            )
        lacking = [key for key, unit in config.units_of(name).items() if not unit.has_survival]
        if 0 < len(lacking) < len(species.units):
            yield (
                config.place_of(lacking[0], "adult_survival"),
                "other units of this species have a survival, and this has none.",
                "Add it, here or for the species.",
            )
        if (
            species.group in config.species
            and config.group_of(species.group or "") != species.group
        ):
            yield (
                ("species", name, "group"),
                "a species of another group has this name.",
                "Choose another.",
            )
    needs_survival = {
        "`predict.mortality_constraint: impose`": config.predict.mortality_constraint == "impose",
        "`inputs.necropsies`": config.inputs.necropsies,
    }
    for name, unit in config.units.items():
        for key in ("population", "rmax"):
            if getattr(unit, key) is None:
                yield (
                    config.place_of(name, key),
                    "this key is required.",
                    f"Add it. {Unit.model_fields[key].description}".replace("Required. ", ""),
                )
        if isinstance(unit.population, PopulationSource):
            if unit.population.correlation and unit.population.distribution != "lognormal":
                keys = *config.place_of(name, "population"), "correlation"
                yield keys, "this is for lognormal priors.", "Set `distribution: lognormal`."
            yield from unknown_columns(
                unit.population,
                population_columns(unit.population.distribution),
                config.place_of(name, "population"),
            )
        for need in (
            need for need, asked in needs_survival.items() if asked and not unit.has_survival
        ):
            yield (
                config.place_of(name, "adult_survival"),
                f"{need} needs this key.",
                "Give a prior for annual survival.",
            )
        if unit.necropsies_where and not config.inputs.necropsies:
            yield (
                config.place_of(name, "necropsies_where"),
                "there is no table for this rule to pick from.",
                "Give `inputs.necropsies`.",
            )
    if config.inputs.necropsies:
        yield from unknown_columns(
            config.inputs.necropsies, NECROPSY_COLUMNS, ("inputs", "necropsies")
        )


def _fate_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    levels: dict[KeyPath, Fate] = {("priors",): config.priors}
    levels |= {("fishery_groups", name): each for name, each in config.fishery_groups.items()}
    used = {config.group_of(name) for name in config.species}
    for name, group in config.species_groups.items():
        levels["species_groups", name] = group
        if name not in used:
            yield ("species_groups", name), "no species has this `group`.", suggestion(name, used)
        for fishery, fate in group.fishery_groups.items():
            keys = "species_groups", name, "fishery_groups", fishery
            levels[keys] = fate
            if fishery not in config.fishery_groups:
                yield (
                    keys,
                    f"'{fishery}' is not in `fishery_groups`.",
                    "List the fishery groups there.",
                )
        for fishery, own in config.fishery_groups.items():
            both = _given(group) & _given(own) - _given(group.fishery_groups.get(fishery, Fate()))
            if both:
                yield (
                    ("species_groups", name),
                    f"this and the fishery group {fishery} each have a prior for "
                    f"{listing(sorted(both))}.",
                    f"Say which holds, under `species_groups.{name}.fishery_groups.{fishery}`.",
                )
    for place, level in levels.items():
        if level.p_observable and level.cryptic_multiplier:
            yield (*place, "cryptic_multiplier"), "`p_observable` says this already.", _KEEP_ONE
    if any(
        not config.is_all_dead(*pair) and not config.fate("live_release_survival", *pair).prior
        for pair in config.pairs
    ):
        yield (
            ("priors", "live_release_survival"),
            "this key is required, because animals may be caught alive.",
            "Give a prior such as uniform(0.5, 0.9); or 0 to count every capture as a death.",
        )


def _shared_p_observable_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    groups = config.fishery_groups
    for name, group in groups.items():
        if not (owner := group.shares_p_observable_with):
            continue
        keys = "fishery_groups", name, "shares_p_observable_with"
        if owner not in groups:
            yield keys, f"'{owner}' is not a fishery group.", suggestion(owner, groups)
        elif groups[owner].shares_p_observable_with:
            cause = f"{owner} has no `p_observable` of its own to share."
            yield keys, cause, "Name the same one group in each of those that share."
        fates: dict[str, Fate] = {f"fishery_groups.{name}": group}
        for label, species_group in config.species_groups.items():
            if fate := species_group.fishery_groups.get(name):
                fates[f"species_groups.{label}.fishery_groups.{name}"] = fate
        for place, fate in fates.items():
            if "p_observable" in _given(fate):
                yield keys, f"`{place}` gives this group a `p_observable` already.", _KEEP_ONE


def _given(fate: Fate) -> set[str]:
    keys = {key for key in Fate.model_fields if getattr(fate, key)}
    return {key.replace("cryptic_multiplier", "p_observable") for key in keys}


def _prior_conflicts(config: SefraConfig) -> Iterator[Conflict]:
    groups = {("fishery_groups", name): group for name, group in config.fishery_groups.items()}
    sections: list[tuple[KeyPath, Catchability]] = [(("priors",), config.priors), *groups.items()]
    for keys, section in sections:
        ways = ["log_catchability", "catchability", "shares_catchability_with"]
        given = [way for way in ways if getattr(section, way, None) is not None]
        if len(given) > 1:
            yield (
                (*keys, given[1]),
                f"`{given[0]}` sets catchability already.",
                _KEEP_ONE,
            )
    if config.model.catchability == "pooled" and config.priors.catchability:
        yield (
            ("priors", "catchability"),
            "pooling needs this prior on the log.",
            "Use `log_catchability`.",
        )


def _group_references(config: SefraConfig) -> Iterator[Conflict]:
    groups = config.fishery_groups
    references = [
        (("fishery_groups", name, "shares_catchability_with"), [group.shares_catchability_with])
        for name, group in groups.items()
        if group.shares_catchability_with
    ]
    for keys, (other,) in references:
        if other in groups and groups[other].shares_catchability_with:
            cause = f"{other} has no catchability of its own to share."
            yield keys, cause, "Name the same one group in each of those that share."
        elif other in groups and config.effort_unit(other) != config.effort_unit(keys[1]):
            cause = f"{other} counts effort in another unit."
            yield keys, cause, "Groups that share a catchability need one effort unit."
    lists: list[tuple[KeyPath, list[str]]] = [
        *references,
        *((("totals", name), members) for name, members in config.totals.items()),
        *((("report", "catchability_ratios"), pair) for pair in config.report.catchability_ratios),
    ]
    for path, names in lists:
        for name in names:
            # Groups that come from the data are checked when it has been read.
            if groups and name not in groups:
                hint = (
                    f"{suggestion(name, groups)} Once `fishery_groups` lists any, it must list all."
                )
                yield path, f"'{name}' is not a fishery group.", hint
            elif names.count(name) > 1:
                yield path, f"'{name}' is listed twice.", "List it once."
