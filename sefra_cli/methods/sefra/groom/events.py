"""Groom event-level input, and settle captures where the map has no animals."""

import pandas as pd

from sefra_cli.core.phrases import count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.grooming.events import EventJob, groom_events
from sefra_cli.grooming.identification import Target
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.grooming.sums import settled
from sefra_cli.grooming.tables import CAPTURES_USED
from sefra_cli.inputs.rows import blame, place
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.species import Unit
from sefra_cli.methods.sefra.densities import Densities, density_columns
from sefra_cli.methods.sefra.groom.values import refuse_impossible_status
from sefra_cli.pipeline.context import Context

_KEYS = ["population_unit", "fishery_group", "fishing_year"]
_RULE = "zero_density_captures"


def groom_event_level(context: Context[SefraConfig], ledger: Ledger) -> pd.DataFrame:
    config = context.config
    columns = density_columns(config)
    job = EventJob(
        config.inputs,
        config.groom,
        config.fishery_groups,
        {name: _target(name, unit, config) for name, unit in config.units.items()},
        needs_position=any(
            each.density and not each.density.column for each in config.units.values()
        ),
        all_dead=config.all_dead,
        carried=list(columns.values()),
    )
    effort, captures = groom_events(context, job, ledger)
    captures["species"] = captures["population_unit"].map(config.species_of).astype("str")
    refuse_impossible_status(captures, context)
    if any(species.density for species in config.units.values()):
        captures = _at_zero_density(captures, context, ledger)
    context.write(CAPTURES_USED, captures)

    effort = effort.assign(
        **{name: settled(effort[name].to_numpy()) for name in ("effort", "observed_effort")}
    )
    strata = pd.DataFrame({"population_unit": list(config.units)}).merge(effort, how="cross")
    counted = (
        captures[~captures.duplicated("capture", keep=False)].groupby(_KEYS)[list(CAPTURES)].sum()
    )
    strata = strata.join(counted, on=_KEYS).fillna(dict.fromkeys(CAPTURES, 0))
    return strata.sort_values(_KEYS, ignore_index=True)


def _target(name: str, unit: Unit, config: SefraConfig) -> Target:
    species = config.species_of(name)
    by_name = config.species[species].captures_where is None
    return Target(
        species, unit.captures_where or {}, config.key_of(name, "captures_where"), by_name
    )


def _at_zero_density(
    captures: pd.DataFrame, context: Context[SefraConfig], ledger: Ledger
) -> pd.DataFrame:
    policy = context.config.groom.zero_density_captures
    absent, units = pd.Series(False, captures.index), context.config.units
    placed = captures[captures["is_spread"] == 0] if "is_spread" in captures else captures
    for name, rows in placed.groupby("population_unit"):
        if units[name].density:
            absent[rows.index] = ~(Densities(context, [name]).as_given(name, rows) > 0)
    stranded = absent.groupby(captures["capture"]).transform("all")
    once = captures.drop_duplicates("capture")
    rows = once[stranded[once.index]]
    if policy == "stop":
        blame(
            context.problems,
            rows,
            lambda row: f"a capture of {row.species} lies where its density is zero or unknown.",
            f"Correct the map or the position, or set `groom.{_RULE}` to floor or drop.",
        )
    elif len(rows):
        context.warn(
            CheckSpec(_RULE, "Captures where density is zero"),
            "The density is zero or unknown for "
            f"{count(rows[list(CAPTURES)].sum(axis=None), 'capture')}: "
            f"{listing((place(row) for row in rows.itertuples()), most=6)}.",
            "Density was floored, and the result depends on `groom.density_floor`: try others."
            if policy == "floor"
            else "They were dropped, so deaths are too low by those that the map misses.",
        )
    if policy == "floor":
        description = "Keep captures at zero density, and raise every density to the floor."
        ledger.of("captures").record(
            _RULE,
            description,
            rows_in=len(once),
            rows_changed=len(rows),
            rows_out=len(once),
        )
        return captures
    ledger.of("captures").drop(once, stranded[once.index], _RULE, "Drop captures at zero density.")
    # Nor can a capture be of a unit that is not there.
    return captures[~absent]
