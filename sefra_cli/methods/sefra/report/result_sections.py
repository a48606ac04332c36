"""The sections on deaths, risk and effort."""

from functools import partial

import pandas as pd
from pydantic import BaseModel

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, count, listing, number, percent, probability
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.overlap import density_ratios
from sefra_cli.methods.sefra.report import result_figures
from sefra_cli.methods.sefra.report.published import Published
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.report.unit_sections import cause_sections, unit_sections
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.page import Figure, Section, Table, paged
from sefra_cli.stats.summaries import estimate

_INTERVAL = "median (95% credible interval)"
_DRIFT = {
    "none": "A group's catchability is the same in every year.",
    "by_species": "Log catchability follows a random walk through the years, which the groups "
    "share.",
    "by_group": "Each group's log catchability follows its own random walk through the years.",
}
_POOLED = (
    " Log catchability is the sum of a fishery effect, a species-group effect and their "
    "interaction, each with an estimated spread."
)
_PARTS = {
    "live_captures": "Caught alive",
    "dead_captures": "Caught dead",
    "live_release_deaths": "Died after release",
    "cryptic_deaths": "Cryptic deaths",
    "deaths": "All deaths",
}


def sections(results: SpeciesResults, public: Published) -> list[Section]:
    return [
        _current(results),
        *unit_sections(results),
        _through_time(results),
        *cause_sections(results),
        effort_section(results, public),
    ]


def _current(results: SpeciesResults) -> Section:
    layout, settings = results.layout, results.config.risk
    period = span(layout.current_years)
    by_phi = []
    for phi in sorted({settings.phi, *settings.phi_sensitivities}):
        pst, risk = (results.of(name, phi).loc[ALL, CURRENT] for name in ("pst", "risk"))
        by_phi.append(
            [
                f"{phi:g}" + (" (base case)" if phi == settings.phi else ""),
                percent(1 - phi / 2),
                estimate(pst),
                estimate(risk),
                probability(risk["p_exceeds_1"]),
            ]
        )
    current = results.predictions[results.predictions["period"] == CURRENT]
    means = current.pivot(index="fishery_group", columns="quantity", values="mean")
    return Section(
        "Current deaths and risk",
        [
            Figure(
                "current",
                f"Deaths and risk in {period}: the median, with 90% (thick) and 95% (thin) "
                "credible "
                "intervals. At the dashed line, deaths equal the PST.",
                partial(result_figures.current, results),
            ),
            Table(
                f"Current risk from all fisheries at each value of phi: {_INTERVAL}. The goal is "
                "the share of its unimpacted size at which a risk of 1 holds the population.",
                ["phi", "Population goal", "PST (animals a year)", "Risk", "P(risk > 1)"],
                by_phi,
            ),
            Table(
                "What the current deaths are made of, in animals a year. These are means, so that "
                "the three kinds of death add up.",
                ["Fishery", *_PARTS.values()],
                [
                    [layout.title_of(row), *(f"{means.loc[row, part]:,.2f}" for part in _PARTS)]
                    for row in layout.current_rows
                ],
            ),
        ],
    )


def _through_time(results: SpeciesResults) -> Section:
    layout = results.layout
    deaths, pst, risk = (results.of(name).loc[ALL] for name in ("deaths", "pst", "risk"))
    cumulative = results.cumulative[results.cumulative["quantity"] == "deaths"]
    facets = "The median and 95% credible interval, in the years with effort. Scales differ."
    by_group = [
        figure
        for name in ("deaths", "risk")
        for figure in paged(
            f"{name}_by_group",
            f"Annual {name} by fishery. {facets}",
            layout.rows[1:],
            partial(result_figures.by_group, results, name),
        )
    ]
    seen = results.records.groupby("fishing_year")["dead_captures"].sum()
    return Section(
        "Deaths and risk through time",
        [
            Figure(
                "through_time",
                "Annual deaths (above) and risk (below) from all fisheries together. The band is "
                "the 95% credible interval of the PST.",
                partial(result_figures.through_time, results),
            ),
            *(by_group if len(layout.groups) > 1 else []),
            Table(
                f"Deaths summed over the {count(len(layout.years), 'year')} assessed, in animals.",
                ["Fishery", "Mean", _INTERVAL.capitalize()],
                [
                    [layout.title_of(row["fishery_group"]), number(row["mean"]), estimate(row)]
                    for _, row in cumulative.iterrows()
                ],
            ),
            Table(
                f"Annual results for all fisheries at phi {results.config.risk.phi:g}: "
                f"{_INTERVAL}.",
                [
                    "Fishing year",
                    "Seen dead",
                    "Deaths (animals)",
                    "PST (animals)",
                    "Risk",
                    "P(risk > 1)",
                ],
                [
                    [
                        year,
                        amount(seen[year]),
                        *(estimate(table.loc[year]) for table in (deaths, pst, risk)),
                        probability(risk.loc[year, "p_exceeds_1"]),
                    ]
                    for year in layout.years
                ],
                folded=True,
            ),
        ],
    )


def _effort_row(group: str, strata: pd.DataFrame) -> list[str]:
    effort, observed = strata["effort"].sum(), strata["observed_effort"].sum()
    return [
        group,
        strata["effort_unit"].iloc[0],
        amount(effort),
        amount(observed),
        percent(observed / effort) if effort else "–",
        amount(strata["live_captures"].sum()),
        amount(strata["dead_captures"].sum()),
    ]


def _representativeness(results: SpeciesResults, public: Published) -> list[Table]:
    if (results.overlap["overlap_source"] == "effort").any():
        return []
    sums = results.overlap.groupby("fishery_group").sum(numeric_only=True)
    shares = [sums[f"observed_{name}"] / sums[name] for name in ("effort", "overlap")]
    ratios = density_ratios(results.overlap)

    def row(group: str) -> list[str]:
        effort, overlap = (percent(share[group]) for share in shares)
        if (results.name, group) in public.thin_groups:
            return [group, effort, WITHHELD, WITHHELD]
        return [group, effort, overlap, number(ratios[group])]

    return [
        Table(
            "Does observed overlap represent all overlap? Under 1, observers fished where there "
            "were "
            "fewer animals than the fleet met in the same years. The model corrects for this.",
            ["Fishery", "Effort observed", "Overlap observed", "Density met, observed ÷ all"],
            list(map(row, results.layout.groups)),
        )
    ]


def effort_section(results: SpeciesResults, public: Published, of_species: bool = True) -> Section:
    width = None if of_species else 5  # the other columns are of captures
    return Section(
        "Effort and observer coverage",
        [
            Table(
                "The records, summed over all years."
                + " Captures are those seen by observers, and known to be of this species."
                * of_species,
                [
                    "Fishery",
                    "Unit",
                    "Effort",
                    "Observed",
                    "Coverage",
                    "Caught alive",
                    "Caught dead",
                ][:width],
                [
                    _effort_row(group, results.strata_of(group))[:width]
                    for group in results.layout.groups
                ],
                text_columns=2,
            ),
            *paged(
                "effort",
                "Annual effort, and the part that was observed. Scales differ.",
                results.layout.groups,
                partial(result_figures.effort, results),
            ),
            Figure(
                "coverage",
                "Observer coverage. A cross marks effort with no observer; a blank, no effort.",
                partial(result_figures.coverage, results),
            ),
            *(_representativeness(results, public) if of_species else []),
            *public.note,
        ],
    )


def _in_words(prior: object) -> str:
    return (
        "; ".join(f"{key} {each}" for key, each in prior)
        if isinstance(prior, BaseModel)
        else str(prior)
    )


def method_section(config: SefraConfig, parameters: pd.DataFrame) -> Section:
    priors = [
        [f"{key} of {name}", _in_words(getattr(each, key))]
        for species, own in config.species.items()
        for name, each in {
            species: own,
            **{f"{species}/{unit}": each for unit, each in own.units.items()},
        }.items()
        for key in ("rmax", "adult_survival")
        if getattr(each, key)
    ]
    fixed = parameters[
        parameters["ess_bulk"].isna() & parameters["parameter"].isin(["p_observable", "p_live"])
    ]
    for (name, value), rows in fixed.groupby(["parameter", "q50"]):
        whose = listing(rows["fishery_group"].dropna().unique(), 6)
        priors.append([f"{name} of {whose}" if whose else name, f"fixed at {value:g}"])
    survivals = {config.fate("live_release_survival", *pair) for pair in config.pairs}
    priors += sorted(
        [
            " ".join(
                filter(None, ["live_release_survival", each.species_group, each.fishery_group])
            ),
            str(each.prior),
        ]
        for each in survivals
        if each.prior
    )
    family = "Poisson" if config.model.captures == "poisson" else "negative binomial"
    return Section(
        "Method",
        [
            "The method is the Spatially Explicit Fisheries Risk Assessment (SEFRA), as set out by "
            "Large et al. (2019), New Zealand Aquatic Environment and Biodiversity Report 224. "
            "Overlap is effort weighted by the relative density of animals. Observed captures are "
            f"{family}, with the mean observed overlap × population × catchability × "
            "`p_observable`, "
            "and each is alive with the probability `p_live`. "
            f"{_DRIFT[config.model.drift]}{_POOLED * (config.model.catchability == 'pooled')}",
            f"Deaths are {family}, with the mean overlap × population × catchability × (1 − "
            "`p_live` "
            "× `live_release_survival`). They include cryptic deaths, which an observer would not "
            "see. "
            + (
                "Observed captures are taken as known, and only the rest are predicted."
                if config.predict.observed_captures == "known"
                else "Captures are predicted for all effort, observed or not."
            ),
            "The population sustainability threshold (PST) is ½ × phi × `rmax` × population, and "
            "risk is deaths ÷ PST. Current values are means of the annual values in the last "
            f"{config.risk.current_years} years. Under logistic growth, a steady risk holds the "
            "population at 1 − phi × risk ÷ 2 of its unimpacted size. Totals are summed within "
            "each "
            "posterior draw, so medians need not add up.",
            Table(
                "Priors that the data do not update.",
                ["Quantity", "Prior"],
                priors,
                2,
                folded=len(priors) > 20,
            ),
        ],
    )
