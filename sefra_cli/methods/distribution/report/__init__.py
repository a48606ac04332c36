"""The report of the `distribution` method."""

from sefra_cli.grooming.tables import LEDGER
from sefra_cli.methods.distribution import METHOD
from sefra_cli.methods.distribution import tables as artefacts
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.report import density_sections, track_sections
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Section
from sefra_cli.reporting.sections import parameters_section, write_report
from sefra_cli.stats.tables import PARAMETERS

_EXPORTED = {
    "areas": artefacts.SUMMARY,
    "locations": artefacts.LOCATIONS,
    "parameters": PARAMETERS,
    "models": artefacts.MODELS,
    "cross_validation": artefacts.LEFT_OUT,
    "smooths": artefacts.SMOOTHS,
}


def run(context: Context[DistributionConfig]) -> None:
    config = context.config
    tables = {name: context.read(each) for name, each in _EXPORTED.items() if context.has(each)}
    sections = [
        density_sections.maps(context),
        track_sections.tracks(context, tables["locations"]),
        track_sections.utilisation(context, tables["locations"]),
        density_sections.models(context, tables),
        parameters_section(tables["parameters"], context.read(artefacts.DRAWS), ()),
    ]
    method = Section(
        "Method",
        [
            "Fixes are filtered by speed (Freitas et al. 2008). A correlated random walk that "
            "switches between travel and residence, with t errors for each class of fix, gives a "
            f"location every {config.movement.step_days:g} days (Jonsen et al. 2005; Jonsen 2016). "
            "Each animal's locations are counted in equal-area cells, and a negative binomial GAM "
            "is fitted to the counts of each group (Large et al. 2019). A group's map is the mean "
            "of its animals' fitted maps. Its draws come from refitting with the animals "
            "reweighted at random. The tagged animals are taken to stand for their group."
        ],
    )
    subject = f"The distribution of {config.label}"
    write_report(context, METHOD, subject, sections, method, tables, context.read(LEDGER))
