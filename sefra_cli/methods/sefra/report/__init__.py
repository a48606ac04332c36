"""The report of the `sefra` method."""

import pandas as pd

from sefra_cli.effort.artefacts import LEDGER
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.methods.sefra import artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import layout_of
from sefra_cli.methods.sefra.report import fit_sections, result_sections
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Checks, Figure, Page, Section, write_page
from sefra_cli.reporting.sections import ledger_section, provenance_section

_EXPORTED = {
    "risk": artefacts.RISK,
    "predictions": artefacts.PREDICTIONS,
    "cumulative": artefacts.CUMULATIVE,
    "overlap": artefacts.OVERLAP,
    "predictive": artefacts.PREDICTIVE,
    "parameters": artefacts.PARAMETERS,
    "prior_sensitivity": artefacts.SENSITIVITY,
    "catchability_ratios": artefacts.RATIOS,
}


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    tables = {name: context.read(artefact) for name, artefact in _EXPORTED.items()}
    draws, ledger = context.read(DRAWS), context.read(LEDGER)
    checks = [check for record in context.upstream.values() for check in record.checks]

    sections = []
    for index, (name, species) in enumerate(config.species.items(), 1):
        own = {key: t[t["species"].fillna(name) == name] for key, t in tables.items()}
        results = SpeciesResults(config, name, layout_of(own["overlap"], config), draws, **own)
        maps = []
        if context.has(artefacts.RISK_CELLS):
            from sefra_cli.methods.sefra.report.map_section import map_section

            maps.append(
                map_section(context, results, f"species_{index}_" * (len(config.species) > 1))
            )
        for section in [*result_sections.sections(results), *maps, *fit_sections.sections(results)]:
            if len(config.species) > 1:
                section.title += f": {species.label or name}"
                for block in section.blocks:
                    if isinstance(block, Figure):
                        block.name = f"species_{index}_{block.name}"
            sections.append(section)
    sections += [
        Section("All checks", [Checks(checks)]),
        ledger_section(ledger),
        result_sections.method_section(config),
        provenance_section(context),
    ]
    page = Page(
        title=config.title or f"Fisheries risk assessment: {config.name}",
        description=config.description,
        simulated=config.simulated,
        answers=context.upstream["risk"].answers,
        checks=checks,
        sections=sections,
        tables=tables | {"ledger": ledger, "checks": pd.DataFrame(map(dict, checks))},
    )
    write_page(page, context.folder, lambda *done: context.listener.advanced("figures", *done))
