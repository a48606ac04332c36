"""Groom event-level input, and apply the policy for captures where the map has no animals."""

import pandas as pd

from sefra_cli.core.phrases import count
from sefra_cli.grooming.events import EventJob, groom_events
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.grooming.tables import CAPTURES, CAPTURES_USED
from sefra_cli.inputs.rows import places, report_rows
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import Unit
from sefra_cli.methods.sefra.densities import Densities, density_columns, value_column
from sefra_cli.methods.sefra.groom.summed import (
    KEYS,
    ZERO_DENSITY,
    ZERO_DENSITY_REMEDIES,
    refuse_impossible_status,
)
from sefra_cli.methods.sefra.tables import OTHER_STRATA
from sefra_cli.pipeline.context import Context


def groom_event_level(context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    """Return one row for each population unit, fishery group and year."""
    config = context.config
    units = config.units
    targets = {name: _target(name, unit, config) for name, unit in units.items()}
    for name, codes in config.groom.other_species.items():
        targets[name] = Target(name, {"species": codes}, f"groom.other_species.{name}", False)
    job = EventJob(
        config.inputs,
        config.groom,
        config.fishery_groups,
        targets,
        needs_position=any(unit.density and not unit.density.column for unit in units.values()),
        all_dead=config.all_dead,
        carried=list(filter(None, [*density_columns(config).values(), value_column(config)])),
    )
    effort, captures = groom_events(context, job, ledger)
    species_of = {name: target.species for name, target in targets.items()}
    captures["species"] = captures["population_unit"].map(species_of).astype("str")
    refuse_impossible_status(captures[captures["population_unit"].isin(units)], context)
    if any(unit.density for unit in units.values()):
        captures = _apply_zero_density_policy(captures, context, ledger)
    context.write(CAPTURES_USED, captures)

    for name in ("effort", "observed_effort"):
        effort[name] = to_eleven_figures(effort[name].to_numpy())
    strata = pd.DataFrame({"population_unit": list(targets)}).merge(effort, how="cross")
    of_one_unit = captures[~captures.duplicated("capture", keep=False)]
    counted = of_one_unit.groupby(KEYS)[list(CAPTURES)].sum()
    strata = strata.join(counted, on=KEYS).fillna(dict.fromkeys(CAPTURES, 0))
    strata = strata.sort_values(KEYS, ignore_index=True)
    is_assessed = strata["population_unit"].isin(units)
    _write_others(strata[~is_assessed], captures, context)
    return strata[is_assessed].reset_index(drop=True)


def _write_others(
    strata: pd.DataFrame, captures: pd.DataFrame, context: Context[SefraConfig]
) -> None:
    """Write the strata of other species, in the fishery groups where they share a capture."""
    keys = ["population_unit", "fishery_group"]
    shared = captures[captures.duplicated("capture", keep=False)]
    strata = strata.merge(shared[keys].astype("str").drop_duplicates())
    if len(strata):
        effort_unit = strata["fishery_group"].map(context.config.effort_unit)
        strata = strata.assign(species=strata["population_unit"], effort_unit=effort_unit)
        context.write(OTHER_STRATA, strata)


def _target(name: str, unit: Unit, config: SefraConfig) -> Target:
    species = config.species_of(name)
    by_name = config.species[species].captures_where is None
    key = config.key_of(name, "captures_where")
    return Target(species, unit.captures_where or {}, key, by_name)


def _apply_zero_density_policy(
    captures: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger
) -> pd.DataFrame:
    """Return the captures to use. Each has a row for every unit that it could be of."""
    policy, rule = context.config.groom.zero_density_captures, ZERO_DENSITY.name
    unit_is_absent = pd.Series(False, captures.index)
    placed = captures[captures["is_spread"] == 0] if "is_spread" in captures else captures
    for name, rows in placed.groupby("population_unit"):
        if name in context.config.units and context.config.units[name].density:
            unit_is_absent[rows.index] = ~(Densities(context, [name]).as_given(name, rows) > 0)
    distinct = captures.drop_duplicates("capture")
    is_at_zero = unit_is_absent.groupby(captures["capture"]).transform("all")[distinct.index]
    at_zero = distinct[is_at_zero]
    if policy == "stop":
        report_rows(
            context.problems,
            at_zero,
            lambda row: f"a capture of {row.species} lies where its density is zero or unknown.",
            f"Correct the map or the position, or set `groom.{rule}` to floor or drop.",
            "contradiction",
        )
    elif len(at_zero):
        animals = count(at_zero[list(CAPTURES)].sum(axis=None), "capture")
        finding = f"The density is zero or unknown for {animals}: {places(at_zero)}."
        context.warn(ZERO_DENSITY, finding, ZERO_DENSITY_REMEDIES[policy])
    if policy == "floor":
        description = "Keep captures at zero density, and raise every density to the floor."
        ledger.of("captures").record_changes(rule, description, len(distinct), len(at_zero))
        return captures
    ledger.of("captures").drop(distinct, is_at_zero, rule, "Drop captures at zero density.")
    # Nor can a capture be of a unit that is not there.
    return captures[~unit_is_absent]
