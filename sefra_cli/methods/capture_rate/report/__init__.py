"""The report of the `capture_rate` method."""

from sefra_cli.grooming.tables import LEDGER
from sefra_cli.methods.capture_rate import METHOD
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.report import effects, fit_sections, result_sections
from sefra_cli.methods.capture_rate.report.published import Published, cells_to_show
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Section
from sefra_cli.reporting.sections import write_report
from sefra_cli.stats.tables import DRAWS

_EXPORTED = {
    "predictions": artefacts.SUMMARY,
    "observed": artefacts.OBSERVED,
    "ratio": artefacts.RATIO,
    "ratio_strata": artefacts.RATIO_STRATA,
    "risk": artefacts.RISK,
    "parameters": artefacts.PARAMETERS,
    "selection": artefacts.SELECTION,
    "criteria": artefacts.CRITERIA,
    "predictive": artefacts.PREDICTIVE,
}


def preflight(context: Context[CaptureRateConfig]) -> None:
    if context.has(artefacts.CELLS):
        from sefra_cli.reporting.confidentiality.cells import require_drawable

        require_drawable(context.read(artefacts.CELLS), cells_to_show(context))


def run(context: Context[CaptureRateConfig]) -> None:
    config, draws = context.config, context.read(DRAWS)
    tables = {name: context.read(each) for name, each in _EXPORTED.items() if context.has(each)}
    posterior = Posterior(context.read(artefacts.RECORDS), draws, config)
    public = Published(config, posterior.design)
    tables = public.tables(tables)
    sections = [
        *result_sections.sections(tables, config, public),
        *_maps(context),
        effects.section(posterior, config, public.terms),
        *fit_sections.sections(tables, draws, context.read(artefacts.RESIDUALS)),
    ]
    write_report(
        context,
        METHOD,
        f"Captures of {config.animals}",
        sections,
        fit_sections.method_section(config),
        tables,
        context.read(LEDGER),
        public_finding=public.finding,
    )


def _maps(context: Context[CaptureRateConfig]) -> list[Section]:
    if not context.has(artefacts.CELLS):
        return []
    from sefra_cli.methods.capture_rate.report.map_section import map_section

    return [map_section(context)]
