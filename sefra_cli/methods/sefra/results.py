"""The result in plain words, for the terminal and the top of the report."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent, probability
from sefra_cli.core.results import Answer, Likelihood
from sefra_cli.core.years import span
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.layout import Layout, with_shared_captures
from sefra_cli.methods.sefra.map_errors import map_errors_of, observed_overlap
from sefra_cli.methods.sefra.posterior import posterior_of, sum_by
from sefra_cli.methods.sefra.record_limits import (
    PROBABLY,
    fisheries_in_doubt,
    in_doubt,
    limits_in_words,
    units_in_words,
)
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, row_of, rows_of

# With more species than this, they are ranked in one table.
MOST_IN_FULL = 4
# By the probability that risk exceeds 1.
_SIDES = (
    (0.975, "above"),
    (0.9, "very probably above"),
    (PROBABLY, "probably above"),
    (0.55, "a little more likely to be above than below"),
    (0.45, "about as likely to be above as below"),
    (0.34, "a little more likely to be below than above"),
    (0.1, "probably below"),
    (0.025, "very probably below"),
    (0, "below"),
)
_KEYS = ["species", "fishery_group", "fishing_year"]  # of one observation


def _at_phi(summary: pd.DataFrame, phi: float) -> pd.DataFrame:
    """Return the rows for this phi, with those that do not depend on phi."""
    return summary[summary["phi"].isna() | (summary["phi"] == phi)]


def side_in_words(p_exceeds_1: float) -> str:
    return next(words for least, words in _SIDES if p_exceeds_1 >= least)


def deaths_in_words(expected: bool) -> str:
    return "expected deaths" if expected else "deaths"


def species_answer(
    table: pd.DataFrame,
    animals: str,
    layout: Layout,
    phi: float,
    spatial: bool,
    units: pd.DataFrame | None = None,
    expected: bool = False,
    limits: pd.DataFrame | None = None,
) -> Answer:
    """Return one species' result, from its risk, that of its `units`, and its records' `limits`."""
    table = _at_phi(table, phi)
    current = rows_of(table, period=CURRENT)
    deaths, pst, risk, outcome = (
        row_of(current, quantity=quantity, fishery_group=ALL)
        for quantity in ("deaths", "pst", "risk", "population_outcome")
    )
    period = span(layout.current_years)
    side = side_in_words(risk["p_exceeds_1"])
    goal = float(equations.population_outcome(phi, risk=1))

    threshold = (
        f"the population sustainability threshold (PST) of {estimate(pst)} a year, "
        f"at phi = {phi:g}."
    )
    ratio = (
        f"risk ratio is {estimate(risk)}, "
        f"and the probability that it exceeds 1 is {probability(risk['p_exceeds_1'])}"
    )
    verdict, doubted = f"That is {side} {threshold} The {ratio}.", in_doubt(limits)
    if limits is not None and ALL in doubted:
        verdict = (
            "But the records cannot rule out a risk above 1, which means deaths above "
            f"{threshold} {limits_in_words(limits)} The model's {ratio}, but these figures depend "
            "on its prior for catchability, or on other fisheries."
        )
    if limits is not None and (doubted_units := [unit for unit in doubted if unit != ALL]):
        of_units = limits[limits["population_unit"] != ALL]
        verdict += (
            f" For {len(doubted_units)} of its population units ({units_in_words(doubted_units)}), "
            "the records cannot rule out a risk above 1, "
            f"since there are too few from {fisheries_in_doubt(of_units)}."
        )
    killed = "were expected to kill" if expected else "killed an estimated"
    sentences = [
        f"In {period}, these fisheries {killed} {number(deaths['q50'])} {animals} "
        f"a year (95% credible interval {number(deaths['q2_5'])}–{number(deaths['q97_5'])}; "
        f"mean {number(deaths['mean'])}).",
        verdict,
        "With no other human threat, deaths at this rate would hold the population at "
        f"{percent(outcome['q50'])} ({percent(outcome['q2_5'])}–{percent(outcome['q97_5'])}) "
        f"of its unimpacted size; the goal that phi sets is {percent(goal)}.",
    ]
    annual = rows_of(table[table["period"] != CURRENT], quantity="risk", fishery_group=ALL)
    above = annual["period"][annual["q50"] > 1]
    if len(above):
        sentences.append(
            f"The median risk was above 1 in {len(above)} of {len(annual)} years: {listing(above)}."
        )
    if units is not None:
        risks = rows_of(units, quantity="risk", phi=phi, fishery_group=ALL, period=CURRENT)
        highest = risks.sort_values("q50", ascending=False, kind="stable").iloc[0]
        n_above = (risks["q50"] > 1).sum()
        sentences.append(
            f"The median risk is above 1 for {n_above or 'none'} of its {len(risks)} population "
            f"units; the highest is {highest['population_unit'].rpartition('/')[2]}, "
            f"{estimate(highest)}."
        )
    if not spatial:
        sentences.append("Effort stands in for overlap here, so the assessment is not spatial.")

    caption = (
        f"Current {deaths_in_words(expected)} and risk, {period}: median (95% credible interval)."
    )
    if unfished := [name for name in layout.rows if name not in layout.current_rows]:
        caption += f" No effort in {listing(unfished)}."
    return Answer(
        subject=animals[:1].upper() + animals[1:],
        sentences=sentences,
        caption=caption,
        header=["Fishery", "Deaths a year", "Mean", f"Risk, phi {phi:g}", "P(risk > 1)"],
        rows=fishery_rows(table, layout, phi),
        values=as_values(_with_doubt(current, limits)),
    )


def fishery_rows(table: pd.DataFrame, layout: Layout, phi: float) -> list[list[str]]:
    """Return the current deaths and risk of each fishery, from one species' risk summary."""
    current, rows = rows_of(_at_phi(table, phi), period=CURRENT), []
    of_deaths, of_risk = (
        rows_of(current, quantity=quantity).set_index("fishery_group").loc[layout.current_rows]
        for quantity in ("deaths", "risk")
    )
    for (name, deaths), (_, risk) in zip(of_deaths.iterrows(), of_risk.iterrows(), strict=True):
        cells = [estimate(deaths), number(deaths["mean"]), *_risk_cells(risk)]
        rows.append([layout.title_of(name), *cells])
    return rows


def _with_doubt(current: pd.DataFrame, limits: pd.DataFrame | None) -> pd.DataFrame:
    """Add `few_records`: whether the records of the row's species leave a risk above 1 open."""
    doubted = [] if limits is None else limits["species"][limits["effect"].notna()]
    return current.assign(few_records=current["species"].isin(doubted))


def _risk_cells(risk: pd.Series) -> list[str]:
    return [estimate(risk), probability(risk["p_exceeds_1"])]


def _marked(p_exceeds_1: str, doubted: bool) -> str:
    return f"{p_exceeds_1} (few records)" if doubted else p_exceeds_1


def ranked_answer(
    answers: dict[str, Answer],
    layout: Layout,
    phi: float,
    expected: bool,
    doubts: dict[str, pd.DataFrame],
) -> Answer:
    """Return one table of many species, from the answer of each, with the highest risk first.

    `doubts` has the limits of each species whose records cannot rule out a risk above 1.
    """
    values = [row for of_species in answers.values() for row in of_species.values]
    risks = rows_of(pd.DataFrame(values), quantity="risk").set_index("species")
    order = ["q50", "mean"]
    ranked = rows_of(risks, fishery_group=ALL).sort_values(order, ascending=False, kind="stable")
    by_group = risks[risks["fishery_group"].isin(layout.groups)].sort_values(order, kind="stable")
    chief_fishery = by_group.groupby("species")["fishery_group"].last()
    above = ranked.index[ranked["q50"] > 1]
    unsure = ranked.index[(ranked["q50"] <= 1) & (ranked["q97_5"] > 1)]
    period = span(layout.current_years)

    def named(names: pd.Index) -> str:
        return f": {listing(answers[name].subject for name in names)}." if len(names) else "."

    rows = []
    for name, mean_risk in ranked["mean"].items():
        _, deaths, _, risk, p_exceeds_1 = answers[name].rows[0]  # that of all fisheries
        fishery = chief_fishery[name] if mean_risk else "–"
        rows.append(
            [answers[name].subject, deaths, risk, _marked(p_exceeds_1, name in doubts), fishery]
        )
    caution = []
    if doubts:
        doubted = ranked.index[ranked.index.isin(doubts)]
        fisheries = fisheries_in_doubt(pd.concat(doubts[name] for name in doubted), most=6)
        caution.append(
            f"The records cannot rule out a risk above 1 for {len(doubts)} species, or for one of "
            f"their population units{named(doubted)} There are too few observer records from "
            f'{fisheries}, so the rows marked "few records" depend on a prior or on other '
            "fisheries."
        )
    return Answer(
        subject=f"{len(answers)} species",
        sentences=[
            f"In {period}, at phi = {phi:g}, "
            f"the median estimate of {deaths_in_words(expected)} was above "
            "the population sustainability threshold (PST) "
            f"for {len(above) or 'none'} of {len(answers)} species{named(above)}",
            f"For {len(unsure) or 'none'} of the others, "
            f"the 95% credible interval reaches above it{named(unsure)}",
            *caution,
        ],
        caption=f"Species by current risk, {period}: median (95% credible interval).",
        header=["Species", "Deaths a year", f"Risk, phi {phi:g}", "P(risk > 1)", "Chief fishery"],
        rows=rows,
        values=values,
    )


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    """Return current deaths and risk from all fisheries, at the run's own phi."""
    summary = run.table("risk/summary")
    phi = summary["phi"].dropna().iloc[0]
    current = _at_phi(rows_of(summary, fishery_group=ALL, period=CURRENT), phi)
    limits = run.table("risk/record_limits") if "risk/record_limits" in run.tables else None
    current, rows = _with_doubt(current, limits), []
    for species in current["species"].unique():
        deaths = row_of(current, species=species, quantity="deaths")
        risk = row_of(current, species=species, quantity="risk")
        p_exceeds_1 = _marked(probability(risk["p_exceeds_1"]), risk["few_records"])
        rows.append(
            HeadlineRow([estimate(deaths), f"{phi:g}", estimate(risk), p_exceeds_1], species)
        )
    settings = run.manifest.stages["risk"].config
    n_years = settings["risk.current_years"]
    kind = json.loads(settings.get("risk.deaths", '"realised"'))  # older runs have no such key
    last_year = summary["period"][summary["period"] != CURRENT].max()
    return Headline(
        subject="Current deaths and risk",
        caption="All fisheries together: median (95% credible interval).",
        header=["Deaths a year", "phi", "Risk", "P(risk > 1)"],
        rows=rows,
        values=current,
        scope=f"The current period of {{run}} is the {n_years} years to {last_year}, "
        f"and its risk is that of {kind} deaths.",
    )


def log_likelihood(run: StoredRun) -> Likelihood | str:
    """Return the likelihood of a species' captures in a group and year, and of those alive."""
    strata, links = run.table("overlap/overlap"), run.table("fit/links")
    draws = run.table("fit/draws")
    counts, map_errors = strata, {}
    if "fit/map_scores" in run.tables:
        map_errors = map_errors_of(run.table("overlap/draws"), strata, run.table("fit/map_scores"))
    if "overlap/shared_captures" in run.tables:
        shared = run.table("overlap/shared_captures")
        if (shared.groupby("capture")["species"].nunique() > 1).any():
            return "some of its captures are shared between species."
        counts = with_shared_captures(strata, shared)
    data = counts.groupby(_KEYS).agg(
        effort=("observed_effort", "first"), **{name: (name, "sum") for name in CAPTURES}
    )
    data = data[data["effort"] > 0].reset_index()

    def blocks() -> Iterator[np.ndarray]:
        from scipy import stats  # slow to import

        for species, observed in data.groupby("species"):
            is_observed = (strata["species"] == species) & (strata["observed_effort"] > 0)
            posterior, rows = posterior_of(links[is_observed], draws), strata[is_observed]
            observation = rows.groupby(_KEYS).ngroup()
            rates = posterior.observable_captures(observed_overlap(rows, map_errors, draws))
            mean = np.maximum(sum_by(rates, observation)[1], 1e-300)
            p_live = posterior.p_live[:, np.unique(observation, return_index=True)[1]]
            live, dead = observed[list(CAPTURES)].to_numpy().T
            # A species has one value of the family's parameter.
            family = posterior.family.rearranged(lambda values: values[:, :1])
            of_count = family.log_pmf(live + dead, mean, np.ones(len(live)))
            yield of_count + stats.binom.logpmf(live, live + dead, p_live)

    return Likelihood(data, blocks())
