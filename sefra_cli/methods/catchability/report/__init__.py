"""The report of the `catchability` method."""

from functools import partial

from sefra_cli.grooming.tables import LEDGER
from sefra_cli.methods.catchability import METHOD
from sefra_cli.methods.catchability import tables as artefacts
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.report import fit_sections, result_sections
from sefra_cli.methods.catchability.report.published import public_finding, published
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Section
from sefra_cli.reporting.sections import parameters_section, write_report
from sefra_cli.stats.tables import DRAWS, PARAMETERS

_EXPORTED = {
    "catch_and_biomass": artefacts.SUMMARY,
    "exploitation": artefacts.RISK,
    "density": artefacts.DENSITY,
    "effort": artefacts.TOTALS,
    "parameters": PARAMETERS,
    "predictive": artefacts.PREDICTIVE,
}


def run(context: Context[CatchabilityConfig]) -> None:
    tables = {name: context.read(each) for name, each in _EXPORTED.items() if context.has(each)}
    tables, draws = published(context, tables, context.read(DRAWS))
    sections = [
        result_sections.through_time(tables),
        result_sections.maps(context, tables["density"]),
        fit_sections.efficiency(context, tables["parameters"], draws),
        fit_sections.observed_and_predicted(context, tables["predictive"]),
        parameters_section(
            tables["parameters"], draws, ("spatial_effect", "year_effect", "catch_sd")
        ),
    ]
    method = Section(
        "Method",
        [
            "An event's expected catch is its gear's efficiency × the area that the gear affected "
            "× the density there. The chance of any catch rises with the same biomass, and a catch "
            "is lognormal (Edwards 2021). Log density is a sum of covariate terms, a year effect "
            "and a conditional autoregressive effect of the cell. The exploitation rate is the "
            "expected catch of all effort over the biomass of the whole range. It is in proportion "
            "to the efficiency assumed for the survey, which no catch can check."
        ],
    )
    subject = f"The exploitation of {context.config.label}"
    write_report(
        context,
        METHOD,
        subject,
        sections,
        method,
        tables,
        context.read(LEDGER),
        public_finding=partial(public_finding, context.config),
    )
