"""The result in plain words, for the terminal and the top of the report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special, stats

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent, probability
from sefra_cli.core.results import Answer, Likelihood, verdict_in_a_word
from sefra_cli.core.years import span
from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra.layout import Layout, with_shared_captures
from sefra_cli.methods.sefra.posterior import posterior_of, sum_by
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate

# With more species than this, they are ranked in one table.
MOST_IN_FULL = 4
# By the probability that risk exceeds 1.
_SIDES = (
    (0.975, "above"),
    (0.9, "very probably above"),
    (0.66, "probably above"),
    (0.34, "about as likely to be above as below"),
    (0.1, "probably below"),
    (0.025, "very probably below"),
    (0, "below"),
)


def answer(
    table: pd.DataFrame,
    animals: str,
    layout: Layout,
    phi: float,
    spatial: bool,
    units: pd.DataFrame | None = None,
) -> Answer:
    """`table` is the risk summary of one species, and `units` that of its population units."""
    base = table[table["phi"].isna() | (table["phi"] == phi)]
    current = base[base["period"] == CURRENT]
    cell = current.set_index(["quantity", "fishery_group"]).sort_index().loc
    deaths, pst, risk = (cell[quantity, ALL] for quantity in ("deaths", "pst", "risk"))
    outcome = cell["population_outcome", ALL]
    period = span(layout.current_years)
    side = next(words for least, words in _SIDES if risk["p_exceeds_1"] >= least)

    sentences = [
        f"In {period}, these fisheries killed an estimated {number(deaths['q50'])} {animals} a "
        "year "
        f"(95% credible interval {number(deaths['q2_5'])}–{number(deaths['q97_5'])}; "
        f"mean {number(deaths['mean'])}).",
        f"That is {side} the population sustainability threshold (PST) of {estimate(pst)} a "
        "year, at "
        f"phi = {phi:g}. The risk ratio is {estimate(risk)}, and the probability that it exceeds 1 "
        f"is {probability(risk['p_exceeds_1'])}.",
        f"With no other human threat, deaths at this rate would hold the population at "
        f"{percent(outcome['q50'])} ({percent(outcome['q2_5'])}–{percent(outcome['q97_5'])}) of "
        "its "
        f"unimpacted size; the goal that phi sets is {percent(1 - phi / 2)}.",
    ]
    annual = base[
        (base["quantity"] == "risk") & (base["fishery_group"] == ALL) & (base["period"] != CURRENT)
    ]
    if len(above := annual[annual["q50"] > 1]):
        sentences.append(
            f"The median risk was above 1 in {len(above)} of {len(annual)} years: "
            f"{listing(above['period'])}."
        )
    if units is not None:
        own = units[
            (units["quantity"] == "risk")
            & (units["phi"] == phi)
            & (units["fishery_group"] == ALL)
            & (units["period"] == CURRENT)
        ]
        own = own.sort_values("q50", ascending=False, kind="stable")
        named = [
            f"{row['population_unit'].rpartition('/')[2]}, {estimate(row)}"
            for _, row in own.iterrows()
        ]
        over = int((own["q50"] > 1).sum())
        sentences.append(
            f"The median risk is above 1 for {over or 'none'} of its {len(own)} population units; "
            f"the highest is {named[0]}."
        )
    if not spatial:
        sentences.append("Effort stands in for overlap here, so the assessment is not spatial.")

    fished = layout.current_rows
    caption = f"Current deaths and risk, {period}: median (95% credible interval)."
    if idle := [name for name in layout.rows if name not in fished]:
        caption += f" No effort in {listing(idle)}."
    return Answer(
        subject=animals[:1].upper() + animals[1:],
        sentences=sentences,
        caption=caption,
        header=["Fishery", "Deaths a year", "Mean", f"Risk, phi {phi:g}", "P(risk > 1)"],
        rows=[
            [
                layout.title_of(name),
                estimate(cell["deaths", name]),
                number(cell["deaths", name]["mean"]),
                estimate(cell["risk", name]),
                probability(cell["risk", name]["p_exceeds_1"]),
            ]
            for name in fished
        ],
        values=as_values(current),
    )


def ranked_answer(answers: dict[str, Answer], layout: Layout, phi: float) -> Answer:
    values = [row for each in answers.values() for row in each.values]
    table = pd.DataFrame(values)
    risks = table[table["quantity"] == "risk"]
    risk = (
        risks[risks["fishery_group"] == ALL]
        .set_index("species")
        .sort_values(["q50", "mean"], ascending=False, kind="stable")
    )
    worst = (
        risks[risks["fishery_group"].isin(layout.groups)]
        .sort_values(["q50", "mean"], kind="stable")
        .groupby("species")["fishery_group"]
        .last()
    )
    above, unsure = (
        risk.index[risk["q50"] > 1],
        risk.index[(risk["q50"] <= 1) & (risk["q97_5"] > 1)],
    )
    period = span(layout.current_years)

    def named(names: pd.Index) -> str:
        return f": {listing(answers[name].subject for name in names)}." if len(names) else "."

    return Answer(
        subject=f"{len(answers)} species",
        sentences=[
            f"In {period}, at phi = {phi:g}, the median estimate of deaths was above the "
            "population "
            f"sustainability threshold (PST) for {len(above) or 'none'} of {len(answers)} "
            f"species{named(above)}",
            f"For {len(unsure) or 'none'} of the others, the 95% credible interval reaches above "
            f"it{named(unsure)}",
        ],
        caption=f"Species by current risk, {period}: median (95% credible interval).",
        header=["Species", "Deaths a year", f"Risk, phi {phi:g}", "P(risk > 1)", "Chief fishery"],
        rows=[
            [
                answers[name].subject,
                *(answers[name].rows[0][column] for column in (1, 3, 4)),
                worst[name] if risk["mean"][name] else "–",
            ]
            for name in risk.index
        ],
        values=values,
    )


_KEYS = ["species", "fishery_group", "fishing_year"]


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    """Current deaths and risk from all fisheries, each at its own run's phi."""
    parts, periods = [], {}
    for name, run in runs.items():
        table = run.table("risk/summary")
        phi = table["phi"].dropna().iloc[0]
        current = table[(table["fishery_group"] == ALL) & (table["period"] == CURRENT)]
        parts.append(current[current["phi"].isna() | (current["phi"] == phi)].assign(run=name))
        years = run.manifest.stages["risk"].config["risk.current_years"]
        periods[name] = f"the {years} years to {table['period'][table['period'] != CURRENT].max()}"
    values = pd.concat(parts, ignore_index=True)
    rows = []
    for species, of_species in values.groupby("species", sort=False):
        for name, own in of_species.groupby("run", sort=False):
            deaths, risk = (own[own["quantity"] == each].iloc[0] for each in ("deaths", "risk"))
            verdict = verdict_in_a_word(runs[name].checks)
            rows.append(
                [
                    f"{species}: {name}",
                    estimate(deaths),
                    f"{risk['phi']:g}",
                    estimate(risk),
                    probability(risk["p_exceeds_1"]),
                    verdict,
                ]
            )
    differ = len(set(periods.values())) > 1
    answer = Answer(
        subject="Current deaths and risk",
        sentences=[
            f"The current period of {name} is {period}."
            for name, period in periods.items()
            if differ
        ],
        caption="All fisheries together: median (95% credible interval).",
        header=["Species and run", "Deaths a year", "phi", "Risk", "P(risk > 1)", "Checks"],
        rows=rows,
        values=[],
    )
    return answer, values


def log_likelihood(run: StoredRun) -> Likelihood | str:
    """Of a species' captures in a group and year, and of how many were alive."""
    strata, links, draws = (
        run.table(name) for name in ("overlap/overlap", "fit/links", "fit/draws")
    )
    status = list(CAPTURES)
    counts = strata
    if "overlap/shared_captures" in run.tables:
        shared = run.table("overlap/shared_captures")
        if (shared.groupby("capture")["species"].nunique() > 1).any():
            return "some of its captures are shared between species."
        counts = with_shared_captures(strata, shared)
    data = counts.groupby(_KEYS).agg(
        effort=("observed_effort", "first"), **{name: (name, "sum") for name in status}
    )
    data = data[data["effort"] > 0].reset_index()

    def blocks() -> Iterator[np.ndarray]:
        for species, observed in data.groupby("species"):
            own = (strata["species"] == species) & (strata["observed_effort"] > 0)
            posterior, place = posterior_of(links[own], draws), strata[own].groupby(_KEYS).ngroup()
            rates = posterior.encounters(strata["observed_overlap"][own]) * posterior.p_observable
            mean = np.maximum(sum_by(rates, place)[1], 1e-300)
            p_live = posterior.p_live[:, np.unique(place, return_index=True)[1]]
            live, dead = observed[status].to_numpy().T
            if posterior.overdispersion is None:
                of_count = (
                    special.xlogy(live + dead, mean) - mean - special.gammaln(live + dead + 1)
                )
            else:
                spread = posterior.overdispersion[:, :1]
                of_count = stats.nbinom.logpmf(live + dead, mean / spread, 1 / (1 + spread))
            yield of_count + stats.binom.logpmf(live, live + dead, p_live)

    return Likelihood(data, blocks())
