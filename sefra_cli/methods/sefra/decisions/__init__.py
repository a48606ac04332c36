"""What to do about a risk, and what to learn next, from the same fit. Part of the `risk` stage."""

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Artefact
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions import planning, scenarios
from sefra_cli.methods.sefra.decisions.closure import ClosureAnalysis
from sefra_cli.methods.sefra.decisions.fishing import (
    ChangedFishing,
    check_scenarios,
    fishing_by_scenario,
)
from sefra_cli.methods.sefra.decisions.rates import death_rates
from sefra_cli.methods.sefra.decisions.scenarios import ScenarioDeaths
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import RecentDraws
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
        self.death_rates: dict[str, np.ndarray] = {}
        self.parts: dict[Artefact, list[pd.DataFrame]] = {}
        check_scenarios(config, layout, strata)
        if config.has_events:
            uncertain = bool(config.scenarios or config.cheapest_closure)
            self.densities = Densities(context, list(config.units), uncertain)
            self.densities.measure_columns()
        self.closure: ClosureAnalysis | None = None
        if config.cheapest_closure and self.densities:
            self.closure = ClosureAnalysis(context, layout, self.densities)
        self.fishing = fishing_by_scenario(context, layout, strata, self.densities)
        for name, fishing in self.fishing.items():
            self._record_effort(name, fishing)
            self._check_support(name, fishing, strata)
            if any(form.drift == "by_group" for form in config.model.reported):
                self._require_fished_years(fishing, strata)
        if config.predict.observed_captures == "known":
            finding = (
                "Expected changes and planning are for future fishing that is like the current "
                "fishing."
            )
            remedy = "They use the fitted rates, and not the captures that happened to be seen."
            context.warn(MODELLED_DEATHS, finding, remedy, "note")

    def _check_support(self, name: str, fishing: ChangedFishing, strata: pd.DataFrame) -> None:
        """Refuse or warn where moved effort brings a group to animals that it has never met."""
        config, fished = self.config, strata[strata["overlap"] > 0]
        class_of = {
            key: (config.species_of(key), unit.catchability_class)
            for key, unit in config.units.items()
        }
        classes = fished["population_unit"].map(class_of.get)
        met = set(zip(classes, fished["fishery_group"], strict=True))
        unmet = {}
        for unit, overlap in fishing.overlap.items():
            for group, of_group in zip(self.layout.groups, overlap, strict=True):
                if of_group.any() and (class_of[unit], group) not in met:
                    unmet[group] = unit
        for group, unit in unmet.items():
            cause = f"{group} has never met {unit}, so no record informs its catchability."
            rule = config.fishery_groups.get(group)
            has_prior = rule and (rule.shares_catchability_with or rule.catchability_prior())
            if not has_prior and config.model.catchability != "pooled":
                remedy = f"Give `fishery_groups.{group}` a prior, or `shares_catchability_with`."
                raise refusal(f"scenarios.{name}.move", cause, remedy, "not_estimable")
            remedy = "The result rests on its prior, or on other groups."
            self.context.warn(BLIND_SCENARIO, f"In {name}, {cause}", remedy)

    def _require_fished_years(self, fishing: ChangedFishing, strata: pd.DataFrame) -> None:
        fished = set(zip(strata["fishery_group"], strata["fishing_year"], strict=True))
        has_overlap = np.any([overlap.any(axis=2) for overlap in fishing.overlap.values()], axis=0)
        for row, column in np.argwhere(has_overlap):
            group, year = self.layout.groups[row], self.layout.current_years[column]
            if (group, year) not in fished:
                cause = f"{group} did not fish in {year}, so its catchability then is not known."
                remedy = "Move effort to a group that did, or set `drift: by_species`."
                raise refusal("scenarios", cause, remedy, "not_estimable")

    def _record_effort(self, name: str, fishing: ChangedFishing) -> None:
        effort = fishing.effort.reset_index(names="fishery_group")
        effort = effort.query("effort > 0 or remaining > 0").assign(scenario=name)
        effort["effort_unit"] = effort["fishery_group"].map(self.config.effort_unit)
        self.parts.setdefault(tables.SCENARIO_EFFORT, []).append(effort)
        if not effort["affected"].any():
            finding = f"{name} affects no current effort."
            self.context.warn(IDLE_SCENARIO, finding, "Check its region and groups.")
        stranded = [
            f"{number(amount)} {self.config.effort_unit(group)} a year of {group}"
            for group, amount in zip(self.layout.groups, fishing.stranded, strict=True)
            if amount
        ]
        if stranded:
            self.context.warn(
                STRANDED_EFFORT,
                f"In {name}, the closure covers all of a year's fishing: {listing(stranded)}.",
                "It is taken as removed, "
                "so the scenario's deaths are too low if it fishes elsewhere.",
            )

    def add_species(
        self, recent: RecentDraws, record_limits: pd.DataFrame | None
    ) -> dict[str, ScenarioDeaths]:
        """Weigh the decisions for one species. Return the draws of its deaths in each scenario."""
        results, settings = {}, self.config.planning
        draws: dict[str, ScenarioDeaths] = {}
        with serial_algebra():
            rates = death_rates(recent) if self.fishing or self.closure else None
            if rates and self.closure:
                self.closure.add_species(rates, record_limits)
            if rates and self.fishing:
                results[tables.SCENARIOS], draws = scenarios.assess(recent, rates, self.fishing)
            if settings:
                level = settings.max_p_exceeds_1
                results[tables.EFFORT_LIMITS] = planning.effort_limits(recent, level)
                results[tables.VARIANCE_SHARES] = planning.variance_shares(recent)
                results[tables.COVERAGE] = pd.DataFrame(planning.coverage(recent, settings))
                self.death_rates |= planning.mean_death_rates(recent)
        name = recent.species.name
        for artefact, table in results.items():
            if len(table):
                self.parts.setdefault(artefact, []).append(table.assign(species=name))
        return draws

    def write(self, in_doubt: list[str]) -> None:
        """Write the results. The records of the species `in_doubt` allow a risk above 1."""
        caution = []
        if in_doubt:
            caution.append(
                f"For {listing(in_doubt, 6)}, these figures depend on a prior or on other "
                "fisheries: the observer records cannot rule out a current risk above 1."
            )
        context, settings, results = self.context, self.config.planning, {}
        for artefact, parts in self.parts.items():
            results[artefact] = pd.concat(parts, ignore_index=True)
            context.write(artefact, results[artefact])
        if self.fishing:
            outcomes, effort = results[tables.SCENARIOS], results[tables.SCENARIO_EFFORT]
            expected = self.config.risk.deaths == "expected"
            answer = scenarios.answer(outcomes, effort, self.layout, expected)
            context.answers.append(answer.model_copy(update={"sentences": caution}))
        if self.closure:
            self.closure.write(caution)
        if settings:
            limits, shares = results[tables.EFFORT_LIMITS], results[tables.VARIANCE_SHARES]
            answer = planning.answer(limits, shares, settings.max_p_exceeds_1)
            context.answers.append(answer.model_copy(update={"sentences": caution}))
            if self.densities and "latitude" in schema_and_length(context.path_of(EVENTS))[0].names:
                planning.write_hotspots(context, self.layout, self.densities, self.death_rates)
