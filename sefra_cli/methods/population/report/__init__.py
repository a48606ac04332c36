"""The report of the `population` method."""

from sefra_cli.grooming.tables import LEDGER
from sefra_cli.methods.population import METHOD
from sefra_cli.methods.population import tables as artefacts
from sefra_cli.methods.population.config import PopulationConfig
from sefra_cli.methods.population.report import future_sections, past_sections, threat_sections
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Section
from sefra_cli.reporting.sections import parameters_section, write_report
from sefra_cli.stats.tables import DRAWS, PARAMETERS

_EXPORTED = {
    "numbers": artefacts.SUMMARY,
    "rates": artefacts.RATES,
    "counts": artefacts.COUNTS,
    "drivers": artefacts.DRIVERS,
    "alleviation": artefacts.ALLEVIATION,
    "steady": artefacts.STEADY,
    "threats": artefacts.THREATS,
    "series": artefacts.SERIES,
    "correlations": artefacts.CORRELATIONS,
    "resightings": artefacts.PREDICTIVE,
    "parameters": PARAMETERS,
}


def run(context: Context[PopulationConfig]) -> None:
    tables = {name: context.read(each) for name, each in _EXPORTED.items() if context.has(each)}
    sections = []
    if "alleviation" in tables:
        sections += [past_sections.numbers(tables), future_sections.projections(tables)]
    sections.append(past_sections.rates(tables))
    if "threats" in tables:
        sections.append(threat_sections.threats(context, tables))
    if "resightings" in tables:
        sections.append(past_sections.resightings(tables["resightings"]))
    kinds = list(tables["parameters"]["parameter"].unique())
    sections.append(parameters_section(tables["parameters"], context.read(DRAWS), kinds))
    method = Section(
        "Method",
        [
            "One sex is followed by region and stage, from one breeding season to the next "
            "(Roberts & Webber 2025). Sightings of marked animals, nest counts, and records of "
            "hatching and fledging are fitted together. Numbers follow from the rates, with no "
            "density dependence, and no chance in the fate of one animal. An animal that leaves "
            "every region for good counts as dead. Each year to come takes the rates of a recent "
            "year. Mortality that is removed is not made up for by other causes."
        ],
    )
    subject = f"The population of {context.config.label}"
    write_report(context, METHOD, subject, sections, method, tables, context.read(LEDGER))
