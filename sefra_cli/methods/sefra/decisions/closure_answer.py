"""The cheapest closure in words, with what is proved of it and what is not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count, listing, number, percent, probability
from sefra_cli.core.results import Answer, Check, CheckSpec
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.closure_tables import CLOSURE_FILE
from sefra_cli.methods.sefra.config.remedies import CheapestClosure
from sefra_cli.methods.sefra.decisions.scenarios import change_in_words, share_in_words
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.stats.summaries import as_values, estimate, row_of, rows_of

NO_CLOSURE = CheckSpec("no_closure", "No closure meets the target")
CROWDED_EFFORT = CheckSpec("crowded_effort", "Displaced effort is crowded", warn_above=5)
UNIT_OVER_TARGET = CheckSpec("unit_over_target", "A population unit misses the closure's target")
OVERHANGING_EFFORT = CheckSpec("overhanging_effort", "Closed effort may lie outside the closure")
NOT_OTHER_LIMITS = (
    'Risk is deaths ÷ PST, so this target is not one of the "Limits on deaths". To compare a '
    "closure with those limits, use the closure in a scenario."
)


@dataclass(frozen=True)
class Facts:
    cells: pd.DataFrame  # those closed
    most_crowding: float  # the greatest multiple of a group's effort in an open cell and month
    fewest_draws: int
    beyond_reach: tuple[str, float]  # who fares worst with all closable effort removed, and how
    overhanging: float  # the share of what is closed whose grid cell or area is cut by a map cell
    unit_chances: dict[str, float]  # of a risk above the limit, with the closure
    has_open_groups: bool  # the closure does not apply to every fishery group
    n_own_units: int  # the units of cost among the groups to which it applies
    effort: pd.DataFrame  # a year, by fishery group: closed, effort, effort_unit and is_bound


def chance_in_symbols(settings: CheapestClosure) -> str:
    return f"P(risk > {settings.risk_limit:g})"


def _about(effort: float) -> str:
    # The whole figure, less the cells on the report's maps, would give those that are withheld.
    return f"about {number(float(f'{effort:.2g}'))}"


def _cost_in_words(point: pd.Series, settings: CheapestClosure, facts: Facts) -> Iterator[str]:
    """Write what is closed. A value is given only as a share, since it may be of few vessels."""
    of_all = f"{number(100 * point['cost_share'])}%"
    own = f"{number(100 * point['own_cost_share'])}%"
    whose = listing(settings.fishery_groups)
    if pd.isna(point["cost_unit"]):  # the groups have different effort units
        yield f"These cells hold {_effort_by_unit(facts.effort)}."
        yield f"The cost is the mean of these shares, {of_all}."
        if facts.has_open_groups:
            kind = "mean" if facts.n_own_units > 1 else "share"
            yield f"For {whose} alone, the {kind} is {own}."
    else:
        cost, amount = point["cost_unit"], ""
        if settings.cost == "effort":
            cost, amount = "effort", f" ({_about(point['cost'])} {point['cost_unit']} a year)"
        of_all += f" of the {cost} of all fishery groups"
        if facts.has_open_groups:
            yield f"These cells hold {own} of the {cost} of {whose}{amount}. That is {of_all}."
        else:
            yield f"These cells hold {of_all}{amount}."
        if settings.cost == "value":
            yield f"They hold {_effort_by_unit(facts.effort)}."
    bound = facts.effort[facts.effort["is_bound"]]
    if len(bound) > 1:
        shares = (
            f"{share_in_words(closed, effort)} for {group}"
            for group, closed, effort in bound[["closed", "effort"]].itertuples()
        )
        yield f"The share of effort that is closed is {listing(shares)}."


def _effort_by_unit(effort: pd.DataFrame) -> str:
    """Write the closed effort in the terms of a scenario, so that the two can be compared."""
    by_unit = effort.groupby("effort_unit")[["closed", "effort"]].sum()
    return listing(
        f"{share_in_words(closed, whole)} of the {unit}"
        + (f" ({_about(closed)} a year)" if closed >= 0.01 * whole else "")
        for unit, closed, whole in by_unit.itertuples()
    )


def answer(
    settings: CheapestClosure,
    layout: Layout,
    curve: pd.DataFrame,
    results: pd.DataFrame,
    facts: Facts,
) -> tuple[Answer, list[Check]]:
    point = curve[curve["max_probability"] == settings.max_probability].iloc[0]
    chance = chance_in_symbols(settings)
    checks: list[Check] = []
    whom = "every species and population unit" if settings.each_unit else "every species"
    target = f"{chance} of at most {percent(settings.max_probability)} for {whom}"
    if point["outcome"] == "not_needed":
        sentences = [f"No closure is needed: current fishing meets the target, {target}."]
    elif point["outcome"] in {"cheapest", "found"}:
        sentences = [f"The target is {target}.", *_on_closure(settings, point, facts)]
        checks += _crowding(facts.most_crowding)
        if facts.overhanging:
            checks.append(_overhanging(facts.overhanging))
            sentences.insert(2, checks[-1].finding)
    else:
        finding = _on_failure(settings, point["outcome"], facts)
        sentences = [f"The target is {target}.", finding]
        checks.append(NO_CLOSURE.result("warn", finding, _remedy_for_failure(settings)))
    last = rows_of(results, scenario=results["scenario"].iloc[-1])
    checks += _units_left_over(settings, facts.unit_chances)
    is_closed = len(facts.cells) > 0
    header = ["Species", f"{chance} now", f"{chance} after", "Risk after", "Change in deaths"]
    rows = []
    for species, after in last.groupby("species", sort=False):
        now = row_of(results, species=species, scenario=CURRENT, quantity="risk")
        risk = row_of(after, quantity="risk")
        rows.append([species, probability(now["p_exceeds_limit"])])
        if is_closed:
            difference = change_in_words(row_of(after, quantity="relative_change"))
            rows[-1] += [probability(risk["p_exceeds_limit"]), estimate(risk), difference]
    caption = f"For the fishing of {span(layout.current_years)}"
    if is_closed:
        caption += ", now and after the closure: median (95% credible interval). "
        caption += "The change is in expected deaths"
    caption += "."
    table = Answer(
        subject="Cheapest closure",
        sentences=sentences,
        caption=caption,
        header=header[: len(rows[0])],
        rows=rows,
        values=as_values(results),
    )
    return table, checks


def _on_closure(settings: CheapestClosure, point: pd.Series, facts: Facts) -> Iterator[str]:
    cells = count(facts.cells["cell"].nunique(), "cell")
    cells += f" of {facts.cells['cell_degrees'].iloc[0]:g}°"
    when = "all year"
    if settings.by_month:
        when = f"in some months ({count(len(facts.cells), 'pair')} of a cell and a month)"
    whom = f" to {listing(settings.fishery_groups)}" if settings.fishery_groups else ""
    cost = " ".join(_cost_in_words(point, settings, facts))
    yield (
        f"It is met by closing {cells}{whom}, {when}, with the effort {settings.effort}. "
        f"{cost} The cells are in `risk/{CLOSURE_FILE}`."
    )
    if point["outcome"] == "cheapest":
        yield "No closure of these cells is cheaper: every cheaper one was tried."
    else:
        yield "This is the cheapest closure that the search found. A cheaper closure may exist."
    target = settings.max_probability
    error = np.sqrt(target * (1 - target) / facts.fewest_draws)
    yield (
        "The probabilities come from the same draws that chose the closure, so they may be a "
        f"little low. Their Monte Carlo error is at least {100 * error:.1f} percentage "
        "points. The closure is also fitted to the effort of these years, which may not repeat."
    )


def _on_failure(settings: CheapestClosure, outcome: str, facts: Facts) -> str:
    name, least = facts.beyond_reach
    if least > settings.max_probability:
        return (
            "No closure can meet the target. With all the effort that may be closed removed, "
            f"{chance_in_symbols(settings)} is still {probability(least)} for {name}."
        )
    if outcome == "impossible":
        return "No closure can meet the target with the effort displaced: every one was tried."
    return (
        "The search found no closure that meets the target with the effort displaced. "
        "That does not prove that there is none."
    )


def _remedy_for_failure(settings: CheapestClosure) -> str:
    ways = {
        "remove the effort": settings.effort == "displaced",
        "apply the closure to more fishery groups": settings.fishery_groups,
        "lower `cheapest_closure.min_vessels`": settings.min_vessels,
        "close cells by month": not settings.by_month and settings.effort == "displaced",
        "try mitigation in a scenario": True,
    }
    return f"You could {listing((way for way in ways if ways[way]), last='or')}."


def _crowding(multiple: float) -> Iterator[Check]:
    if CROWDED_EFFORT.status_of(multiple) != "pass":
        finding = (
            f"The cheapest closure multiplies a group's effort in some open cells by as much as "
            f"{number(multiple)}, in one month."
        )
        remedy = "It assumes that the fleet can fish there as well as before. Ask whether it can."
        yield CROWDED_EFFORT.judge(multiple, finding, remedy)


def _overhanging(share: float) -> Check:
    finding = (
        f"Of what is closed, {number(100 * share)}% is recorded by grid cells or areas that reach "
        "beyond their map cell. Each counts as wholly closed if its centre is, "
        "so closing only the map cells may miss the target."
    )
    remedy = (
        "Close each such cell or area whole. For a grid, set `maps.cell_degrees` to a multiple "
        "of its cells' size."
    )
    return OVERHANGING_EFFORT.result("warn", finding, remedy)


def _units_left_over(settings: CheapestClosure, chances: dict[str, float]) -> Iterator[Check]:
    over = [unit for unit in chances if chances[unit] > settings.max_probability]
    if over:
        over.sort(key=lambda unit: -chances[unit])
        named = listing((f"{probability(chances[unit])} for {unit}" for unit in over), 6)
        finding = f"The species meet the target, but {chance_in_symbols(settings)} is {named}."
        remedy = "To protect each unit, set `cheapest_closure.each_unit: true`."
        yield UNIT_OVER_TARGET.result("warn", finding, remedy)


def on_few_records(settings: CheapestClosure, names: list[str]) -> list[str]:
    """Return a caution for a limit under 1, which the warning of few records does not cover."""
    if not names or settings.risk_limit >= 1:
        return []
    return [
        f"For {listing(names, 6)}, the observer records are too few to rule out a current risk "
        f"above {settings.risk_limit:g}, so the target may be missed."
    ]
