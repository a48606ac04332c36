"""The report of the `sefra` method."""

import pandas as pd

from sefra_cli.grooming.tables import LEDGER
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.sefra import METHOD
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.report import fit_sections, many_species, result_sections
from sefra_cli.methods.sefra.report.published import published
from sefra_cli.methods.sefra.report.species import SpeciesResults, by_species
from sefra_cli.methods.sefra.results import MOST_IN_FULL
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import shown_cells
from sefra_cli.reporting.page import Figure, Section
from sefra_cli.reporting.sections import write_report
from sefra_cli.stats.tables import DRAWS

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
    if (shown := _shown_cells(context)) is not None:
        from sefra_cli.reporting.confidentiality.cells import require_drawable

        require_drawable(context.read(artefacts.DEATH_CELLS), shown)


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
    public = published(context, tables)
    checks = [check for record in context.upstream.values() for check in record.checks]
    shown = _shown_cells(context)

    overview, sections = [], []
    if len(species) > MOST_IN_FULL:
        species = many_species.ranked(species)
        overview = many_species.overview(species)
        for done, each in enumerate(species):
            context.listener.advanced("species", done, len(species))
            maps = [
                block
                for section in _maps(context, each, shown, brief=True)
                for block in section.blocks
            ]
            sections += _named(
                each, [many_species.species_section(each, checks, maps)], titled=False
            )
        sections.append(result_sections.effort_section(species[0], public, of_species=False))
        sections.append(many_species.fit_section(species[0], tables["parameters"]))
    else:
        for each in species:
            sections += _named(
                each,
                [
                    *result_sections.sections(each, public),
                    *_maps(context, each, shown, brief=False),
                    *_decisions(context, public.tables, each),
                    *fit_sections.sections(each),
                ],
                titled=True,
            )
    on_method = result_sections.method_section(config, tables["parameters"])
    subject = "Fisheries risk assessment"
    write_report(context, METHOD, subject, sections, on_method, public.tables, ledger, overview)


def _shown_cells(context: Context[SefraConfig]) -> pd.DataFrame | None:
    """Effort is the same for every species, so one decision serves them all."""
    if not context.has(artefacts.EFFORT_CELLS):
        return None
    effort = context.read(artefacts.EFFORT_CELLS, species=next(iter(context.config.species)))
    return shown_cells(effort, context.read(CELL_FLEET), context.config.maps.min_vessels)


def _prefix(results: SpeciesResults) -> str:
    """For file names, which a species' own name may not suit."""
    names = list(results.config.species)
    return f"species_{names.index(results.name) + 1}_" if len(names) > 1 else ""


def _maps(
    context: Context[SefraConfig], results: SpeciesResults, shown: pd.DataFrame | None, brief: bool
) -> list[Section]:
    if shown is None:
        return []
    from sefra_cli.methods.sefra.report.map_section import map_section

    return [map_section(context, results, shown, _prefix(results), brief)]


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
