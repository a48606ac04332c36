"""The report of the `sefra` method."""

import pandas as pd

from sefra_cli.effort.artefacts import LEDGER
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.methods.sefra import METHOD, artefacts
from sefra_cli.methods.sefra.answer import MOST_IN_FULL
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.report import fit_sections, many_species, result_sections
from sefra_cli.methods.sefra.report.species import SpeciesResults, by_species
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Checks, Figure, Page, Section, write_page
from sefra_cli.reporting.sections import ledger_section, provenance_section, sensitivity_section

_EXPORTED = {
    "risk": artefacts.RISK,
    "predictions": artefacts.PREDICTIONS,
    "cumulative": artefacts.CUMULATIVE,
    "overlap": artefacts.OVERLAP,
    "predictive": artefacts.PREDICTIVE,
    "parameters": artefacts.PARAMETERS,
    "prior_sensitivity": artefacts.SENSITIVITY,
    "catchability_ratios": artefacts.RATIOS,
    "units": artefacts.UNIT_RISK,
    "causes": artefacts.CAUSES,
}


def preflight(context: Context[SefraConfig]) -> None:
    if context.has(artefacts.DEATH_CELLS):
        from sefra_cli.reporting.map_size import require_drawable

        require_drawable(context.read(artefacts.DEATH_CELLS), context.config.maps.min_vessels)


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    tables = {name: context.read(each) for name, each in _EXPORTED.items() if context.has(each)}
    if config.scenarios or config.planning:
        from sefra_cli.methods.sefra.report.decision_sections import EXPORTED

        tables |= {name: context.read(each) for name, each in EXPORTED.items() if context.has(each)}
    ledger = context.read(LEDGER)
    shared = (
        context.read(artefacts.SHARED_CAPTURES) if context.has(artefacts.SHARED_CAPTURES) else None
    )
    species = by_species(config, tables, context.read(DRAWS), context.read(artefacts.LINKS), shared)
    compared = [sensitivity_section(context, METHOD)] if config.sensitivities else []
    checks = [
        check for record in context.upstream.values() for check in record.checks
    ] + context.checks

    if len(species) > MOST_IN_FULL:
        species = many_species.ranked(species)
        sections = [*many_species.overview(species), *compared]
        for done, each in enumerate(species):
            context.listener.advanced("species", done, len(species))
            maps = [
                block for section in _maps(context, each, brief=True) for block in section.blocks
            ]
            sections += _named(
                each, [many_species.species_section(each, checks, maps)], titled=False
            )
        sections.append(result_sections.effort_section(species[0], of_species=False))
        sections.append(many_species.fit_section(species[0], tables["parameters"]))
    else:
        sections = compared
        for each in species:
            sections += _named(
                each,
                [
                    *result_sections.sections(each),
                    *_maps(context, each, brief=False),
                    *_decisions(context, tables, each),
                    *fit_sections.sections(each),
                ],
                titled=True,
            )
    sections += [
        Section("All checks", [Checks(checks)]),
        ledger_section(ledger),
        result_sections.method_section(config, tables["parameters"]),
        provenance_section(context),
    ]
    page = Page(
        title=config.title or f"Fisheries risk assessment: {config.name}",
        description=config.description,
        simulated=config.simulated,
        variant_of=config.variant_of,
        answers=context.upstream["risk"].answers,
        checks=checks,
        sections=sections,
        tables=tables | {"ledger": ledger, "checks": pd.DataFrame(map(dict, checks))},
    )
    write_page(page, context.folder, lambda *done: context.listener.advanced("figures", *done))


def _prefix(results: SpeciesResults) -> str:
    """For file names, which a species' own name may not suit."""
    names = list(results.config.species)
    return f"species_{names.index(results.name) + 1}_" if len(names) > 1 else ""


def _maps(context: Context[SefraConfig], results: SpeciesResults, brief: bool) -> list[Section]:
    if not context.has(artefacts.RISK_CELLS):
        return []
    from sefra_cli.methods.sefra.report.map_section import map_section

    return [map_section(context, results, _prefix(results), brief)]


def _decisions(
    context: Context[SefraConfig], tables: dict[str, pd.DataFrame], results: SpeciesResults
) -> list[Section]:
    if not (context.config.scenarios or context.config.planning):
        return []
    from sefra_cli.methods.sefra.report.decision_sections import sections

    return sections(context, tables, results.name)


def _named(results: SpeciesResults, sections: list[Section], titled: bool) -> list[Section]:
    for section in sections if _prefix(results) else ():
        section.title += f": {results.config.species[results.name].label or results.name}" * titled
        for block in section.blocks:
            if isinstance(block, Figure):
                block.name = _prefix(results) + block.name
    return sections
