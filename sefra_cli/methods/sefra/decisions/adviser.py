"""Work out and write whatever the config asks of scenarios and planning."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Artefact
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions import answers, planning, scenarios
from sefra_cli.methods.sefra.decisions.current import CurrentDraws
from sefra_cli.methods.sefra.decisions.scenarios import (
    Outcome,
    check_scenarios,
    outcome_of,
    sums_of,
)
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.threads import serial_algebra

MODELLED_DEATHS = CheckSpec("modelled_deaths", "Observed captures")
BLIND_SCENARIO = CheckSpec("blind_scenario", "An untried fishery")
IDLE_SCENARIO = CheckSpec("idle_scenario", "A scenario with no effect")
STRANDED_EFFORT = CheckSpec("stranded_effort", "Effort with nowhere to go")


class DecisionAnalysis:
    """Gathers the scenarios and planning. Call `add_species` for each species, and then `write`."""

    def __init__(self, context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame) -> None:
        self.context, self.config, self.layout = context, context.config, layout
        config = self.config
        self.densities: Densities | None = None
        self.rates: dict[str, np.ndarray] = {}
        self.tables: dict[Artefact, list[pd.DataFrame]] = {}
        check_scenarios(config, layout, strata)
        if config.has_events:
            self.densities = Densities(context, list(config.units), bool(config.scenarios))
            self.densities.measure_columns()
        sums = sums_of(context, layout, strata, self.densities) if config.scenarios else {}
        self.outcomes = {
            name: outcome_of(config.scenarios[name], sums[name], layout) for name in sums
        }
        for name, outcome in self.outcomes.items():
            self._record_effort(name, outcome)
            self._check_support(name, outcome, strata)
            if config.model.drift == "by_group":
                self._require_fished_years(outcome, strata)
        if config.predict.observed_captures == "known":
            finding = "Expected changes and planning are for fishing like the current, repeated."
            remedy = "They use the fitted rates, and not the captures that happened to be seen."
            context.warn(MODELLED_DEATHS, finding, remedy, "note")

    def _check_support(self, name: str, outcome: Outcome, strata: pd.DataFrame) -> None:
        """Refuse or warn where moved effort brings a group to animals that it has never met."""
        config = self.config
        kinds = {
            name: (config.species_of(name), unit.catchability_class)
            for name, unit in config.units.items()
        }
        fished = strata[strata["overlap"] > 0]
        met = set(
            zip(fished["population_unit"].map(kinds.get), fished["fishery_group"], strict=True)
        )
        blind = {
            group: unit
            for unit, overlap in outcome.overlap.items()
            for group, of_group in zip(self.layout.groups, overlap, strict=True)
            if of_group.any() and (kinds[unit], group) not in met
        }
        for group, unit in blind.items():
            cause = f"{group} has never met {unit}, so no record bears on its catchability."
            rule = config.fishery_groups.get(group)
            has_prior = rule and (
                rule.shares_catchability_with or rule.log_catchability or rule.catchability
            )
            if not has_prior and config.model.catchability != "pooled":
                remedy = f"Give `fishery_groups.{group}` a prior, or `shares_catchability_with`."
                raise refusal(f"scenarios.{name}.move", cause, remedy, "not_estimable")
            remedy = "The result rests on its prior, or on other groups."
            self.context.warn(BLIND_SCENARIO, f"In {name}, {cause}", remedy)

    def _require_fished_years(self, outcome: Outcome, strata: pd.DataFrame) -> None:
        fished = set(zip(strata["fishery_group"], strata["fishing_year"], strict=True))
        has_overlap = np.any([overlap.any(axis=2) for overlap in outcome.overlap.values()], axis=0)
        for row, column in np.argwhere(has_overlap):
            group, year = self.layout.groups[row], self.layout.current_years[column]
            if (group, year) not in fished:
                cause = f"{group} did not fish in {year}, so its catchability then is not known."
                remedy = "Move effort to a group that did, or set `drift: by_species`."
                raise refusal("scenarios", cause, remedy, "not_estimable")

    def _add(self, artefact: Artefact, table: pd.DataFrame) -> None:
        self.tables.setdefault(artefact, []).append(table)

    def _record_effort(self, name: str, outcome: Outcome) -> None:
        effort = outcome.effort.query("effort > 0 or remaining > 0").reset_index(
            names="fishery_group"
        )
        units = effort["fishery_group"].map(self.config.effort_unit)
        self._add(artefacts.SCENARIO_EFFORT, effort.assign(scenario=name, effort_unit=units))
        if not effort["affected"].any():
            finding, remedy = f"{name} affects no current effort.", "Check its region and groups."
            self.context.warn(IDLE_SCENARIO, finding, remedy)
        pairs = zip(self.layout.groups, outcome.stranded, strict=True)
        lost = [
            f"{number(amount)} {self.config.effort_unit(group)} a year of {group}"
            for group, amount in pairs
            if amount
        ]
        if lost:
            self.context.warn(
                STRANDED_EFFORT,
                f"In {name}, the closure covers all of a year's fishing: {listing(lost)}.",
                "It is taken as removed, so the scenario's deaths are too low if it fishes "
                "elsewhere.",
            )

    def add_species(self, current: CurrentDraws) -> None:
        tables = {}
        with serial_algebra():
            if self.outcomes:
                tables[artefacts.SCENARIOS] = scenarios.assess(current, self.outcomes)
            if settings := self.config.planning:
                level = settings.max_p_exceeds_1
                tables[artefacts.EFFORT_LIMITS] = planning.effort_limits(current, level)
                tables[artefacts.VARIANCE_SHARES] = planning.variance_shares(current)
                tables[artefacts.COVERAGE] = pd.DataFrame(planning.coverage(current, settings))
                self.rates |= planning.mean_rates(current)
        for artefact, table in tables.items():
            if len(table):
                self._add(artefact, table.assign(species=current.drawn.name))

    def write(self) -> None:
        context, config = self.context, self.config
        tables = {
            artefact: pd.concat(parts, ignore_index=True) for artefact, parts in self.tables.items()
        }
        for artefact, table in tables.items():
            context.write(artefact, table)
        if self.outcomes:
            both = tables[artefacts.SCENARIOS], tables[artefacts.SCENARIO_EFFORT]
            context.answers.append(answers.of_scenarios(*both, self.layout))
        if config.planning:
            both = tables[artefacts.EFFORT_LIMITS], tables[artefacts.VARIANCE_SHARES]
            context.answers.append(answers.of_planning(*both, config.planning.max_p_exceeds_1))
            if self.densities and "latitude" in schema_and_length(context.path_of(EVENTS))[0].names:
                planning.write_hotspots(context, self.layout, self.densities, self.rates)
