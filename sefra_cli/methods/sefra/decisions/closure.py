"""The cheapest closure of a run: its places and costs, and the tables and files of the result."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.geo.lattice import UNPLACED, with_centres
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.grooming.vessels import count_vessels
from sefra_cli.methods.sefra import closure_tables as tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions import closure_answer, scenarios
from sefra_cli.methods.sefra.decisions.cell_files import ALL_YEAR, as_geojson
from sefra_cli.methods.sefra.decisions.closure_places import NOT_CLOSABLE, Places
from sefra_cli.methods.sefra.decisions.closure_risk import Population, Prospect
from sefra_cli.methods.sefra.decisions.closure_search import Search, Solution
from sefra_cli.methods.sefra.decisions.fishing import check_groups, is_bound
from sefra_cli.methods.sefra.decisions.places import fishing_by_place
from sefra_cli.methods.sefra.decisions.rates import DeathRates
from sefra_cli.methods.sefra.densities import Densities, value_column
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.limits import TAIL
from sefra_cli.stats.summaries import rows_of

_KEY = "cheapest_closure"
_PLACE = ["cell", "month"]


class ClosureAnalysis:
    """Call `add_species` for each species, and then `write`."""

    def __init__(self, context: Context[SefraConfig], layout: Layout, densities: Densities) -> None:
        assert context.config.cheapest_closure
        self.context, self.layout = context, layout
        self.settings = settings = context.config.cheapest_closure
        self.populations: list[Population] = []
        self.few_records: list[str] = []
        problems = Problems()
        check_groups(settings.fishery_groups, layout.rows, f"{_KEY}.fishery_groups", problems)
        problems.raise_if_any()
        if "latitude" not in schema_and_length(context.path_of(EVENTS))[0].names:
            cause = "the effort table has no positions, so there are no cells to close."
            raise refusal(_KEY, cause, "Give `longitude` and `latitude`.", "missing_column")
        column = value_column(context.config) if settings.cost == "value" else None
        fishing = fishing_by_place(context, layout, densities, column)
        self._require_places(fishing.rows)
        rows = self._with_costs(fishing.rows)
        self.cells, place = self._closable(rows, fishing.fleet)
        self.cells = with_centres(self.cells, fishing.lattice)
        self.places = Places(
            cost=self.cells["cost_share"].to_numpy(),
            month=self.cells["month"].to_numpy(),
            rows=rows.assign(place=place),
            overlap=fishing.overlap,
            shape=(len(layout.groups), len(layout.current_years)),
            is_displaced=settings.effort == "displaced",
        )

    def _require_places(self, rows: pd.DataFrame) -> None:
        if (rows["cell"] == UNPLACED).any():
            remedy = "Set `groom.study_area`, which requires them."
            raise refusal(_KEY, "some current effort has no position.", remedy, "missing_data")
        if self.settings.by_month and not rows["month"].all():
            remedy = "Give it dates, or set this key to false."
            cause = "the effort table has no months."
            raise refusal(f"{_KEY}.by_month", cause, remedy, "missing_data")

    def _with_costs(self, rows: pd.DataFrame) -> pd.DataFrame:
        config, cost = self.context.config, rows[self.settings.cost]
        units = np.array([config.effort_unit(group) for group in self.layout.groups])[rows["group"]]
        if self.settings.cost == "value":
            units = np.full(len(rows), config.groom.value_column)
            if not cost.any():
                cause = "every value in the current years is 0."
                raise refusal("groom.value_column", cause, "Name another column.", "missing_data")
        self.cost_unit = str(units[0]) if len(np.unique(units)) == 1 else None
        is_own = is_bound(self.settings.fishery_groups, self.layout)[rows["group"]]
        self.has_open_groups = not is_own.all()
        self.n_own_units = len(np.unique(units[is_own]))
        return rows.assign(
            cost=cost / len(self.layout.current_years) if self.cost_unit else np.nan,
            cost_share=_shares(cost, units),
            own_cost_share=_shares(cost[is_own], units[is_own]),
        )

    def _closable(self, rows: pd.DataFrame, fleet: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the places that may be closed, and each row's number among them."""
        binds = is_bound(self.settings.fishery_groups, self.layout)
        if not self.settings.by_month:
            rows, fleet = rows.assign(month=ALL_YEAR), fleet.assign(month=ALL_YEAR)
        is_of_bound_group = binds[rows["group"]]
        costs = ["cost", "cost_share", "own_cost_share"]
        cells = rows[is_of_bound_group].groupby(_PLACE)[costs].sum(min_count=1)
        cells["vessels"] = count_vessels(fleet[binds[fleet["group"]]], _PLACE)
        cells = cells[cells["vessels"] >= self.settings.min_vessels]
        place = cells.index.get_indexer(pd.MultiIndex.from_frame(rows[_PLACE]))
        return cells.reset_index(), np.where(is_of_bound_group, place, NOT_CLOSABLE)

    def add_species(self, rates: DeathRates, record_limits: pd.DataFrame | None) -> None:
        limit = self.settings.risk_limit
        populations = [Population(rates, limit)]
        if self.settings.each_unit and len(rates.units) > 1:
            populations += [Population(rates, limit, unit) for unit in range(len(rates.units))]
        self.populations += populations
        if record_limits is not None:
            self.few_records += [
                each.name for each in populations if _has_few_records(each, record_limits)
            ]

    def write(self, caution: list[str]) -> None:
        context, settings = self.context, self.settings
        search = Search(self.places, self.populations)
        with serial_algebra():
            solutions = search.solve(list({settings.max_probability, *settings.curve}))
            curve = self._curve(search, solutions)
            closed = solutions[settings.max_probability].closed
            results = self._results(search.nothing, CURRENT)
            if closed is not None and closed.any():
                results = pd.concat([results, self._results(closed, "closure")], ignore_index=True)
                self._write_cells(self.cells[closed].drop(columns="own_cost_share"))
            at_best = _worst(search.without_closable_effort())
        context.write(tables.CLOSURE_CURVE, curve)
        context.write(tables.CLOSURE_RISK, results)
        facts = closure_answer.Facts(
            cells=self.cells[search.nothing if closed is None else closed],
            most_crowding=1 if closed is None else self.places.multiples(closed).max(),
            fewest_draws=min(len(each.per_death) for each in self.populations),
            beyond_reach=(at_best.population.name, _probability(at_best)),
            overhanging=0 if closed is None else self._share_overhanging(closed),
            unit_chances={} if closed is None else self._unit_chances(closed),
            has_open_groups=self.has_open_groups,
            n_own_units=self.n_own_units,
            effort=self._effort_by_group(search.nothing if closed is None else closed),
        )
        answer, checks = closure_answer.answer(settings, self.layout, curve, results, facts)
        answer.sentences += caution + closure_answer.on_few_records(settings, self.few_records)
        if context.config.risk.has_limits:
            answer.sentences.append(closure_answer.NOT_OTHER_LIMITS)
        context.answers.append(answer)
        context.checks += checks

    def _effort_by_group(self, closed: np.ndarray) -> pd.DataFrame:
        rows = self.places.rows
        is_closed = rows["place"].isin(np.flatnonzero(closed))
        sums = rows.assign(closed=rows["effort"] * is_closed).groupby("group")[["closed", "effort"]]
        annual = sums.sum() / len(self.layout.current_years)
        groups = np.array(self.layout.groups)[annual.index]
        return annual.assign(
            effort_unit=list(map(self.context.config.effort_unit, groups)),
            is_bound=is_bound(self.settings.fishery_groups, self.layout)[annual.index],
        ).set_axis(groups)

    def _share_overhanging(self, closed: np.ndarray) -> float:
        """Return the share of the closed cost whose effort reaches beyond its map cell."""
        rows = self.places.rows[self.places.multiples(closed) == 0]
        overhanging = rows["cost_share"] @ (rows["overhanging"] / rows["effort"])
        return float(overhanging / rows["cost_share"].sum()) if overhanging else 0

    def _unit_chances(self, closed: np.ndarray) -> dict[str, float]:
        """Return the probability that each population unit's risk exceeds the limit."""
        overlap = self.places.overlap_left(closed)
        chances: dict[str, float] = {}
        for rates in (each.rates for each in self.populations if each.unit is None):
            if len(rates.units) > 1:
                risk = rates.unit_risk(rates.deaths(rates.expected(overlap)))
                by_unit = (risk > self.settings.risk_limit).mean(axis=0)
                chances |= dict(zip(rates.units, by_unit, strict=True))
        return chances

    def _write_cells(self, cells: pd.DataFrame) -> None:
        self.context.write(tables.CLOSURE_CELLS, cells)
        text = as_geojson(cells, self.context.config.simulated)
        (self.context.folder / tables.CLOSURE_FILE).write_text(text, encoding="utf-8")

    def _curve(self, search: Search, solutions: dict[float, Solution]) -> pd.DataFrame:
        points = [(np.nan, CURRENT, search.nothing)]
        rows = []
        for target, outcome, closed in [
            *points,
            *((key, *solutions[key]) for key in reversed(solutions)),
        ]:
            row = {"max_probability": target, "outcome": outcome, "cost_unit": self.cost_unit}
            if closed is not None:
                worst = max(search.prospects(closed), key=lambda each: each.scenario_probability)
                row |= {
                    "places": closed.sum(),
                    "cost": self.cells["cost"][closed].sum() if self.cost_unit else np.nan,
                    "cost_share": self.places.cost @ closed,
                    "own_cost_share": self.cells["own_cost_share"][closed].sum(),
                    "p_exceeds_limit": worst.scenario_probability,
                    "population": worst.population.name,
                    "median_risk": np.median(worst.scenario_risk),
                }
            rows.append(row)
        return pd.DataFrame(rows).astype({"places": "Int64"})

    def _results(self, closed: np.ndarray, name: str) -> pd.DataFrame:
        overlap, parts = self.places.overlap_left(closed), []
        for rates in (each.rates for each in self.populations if each.unit is None):
            table = scenarios.outcome(
                rates, rates.expected(overlap), limit=self.settings.risk_limit
            )
            parts.append(table.assign(species=rates.species, scenario=name))
        return pd.concat(parts, ignore_index=True)


def _shares(cost: pd.Series, units: np.ndarray) -> pd.Series:
    """Return each row's share. Hooks and tows cannot be added, so each unit counts the same."""
    return cost / cost.groupby(units).transform("sum") / len(np.unique(units))


def _has_few_records(population: Population, record_limits: pd.DataFrame) -> bool:
    """Return whether the records allow a risk above both the limit and the model's interval."""
    unit = ALL if population.unit is None else population.name
    allowed = rows_of(record_limits, population_unit=unit, fishery_group=ALL)["risk_limit"].max()
    upper = np.quantile(population.risk(population.rates.mean_before), 1 - TAIL)
    return bool(allowed > max(population.risk_limit, upper))


def _probability(prospect: Prospect) -> float:
    return max(prospect.probability(), prospect.scenario_probability)


def _worst(prospects: list[Prospect]) -> Prospect:
    return max(prospects, key=_probability)
