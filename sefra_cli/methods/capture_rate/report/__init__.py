"""The report of the `capture_rate` method."""

from sefra_cli.methods.capture_rate import METHOD
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.equations import FAMILIES
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.report import fit_sections, result_sections
from sefra_cli.methods.capture_rate.report.published import Published, cells_to_show
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import require_drawable
from sefra_cli.reporting.sections import parameters_section, read_tables, write_report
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
_YEAR_EFFECTS = {
    "independent": "Each year has a normal effect.",
    "random_walk": "The effects of the years follow a random walk.",
    "none": "Years have no effect of their own.",
}


def preflight(context: Context[CaptureRateConfig]) -> None:
    if context.has(artefacts.CELLS):
        require_drawable(context.read(artefacts.CELLS), cells_to_show(context))


def run(context: Context[CaptureRateConfig]) -> None:
    config, draws = context.config, context.read(DRAWS)
    posterior = Posterior(context.read(artefacts.RECORDS), draws, config)
    public = Published(config, posterior.design)
    tables = public.tables(read_tables(context, _EXPORTED))
    sections = result_sections.sections(tables, config, public)
    if context.has(artefacts.CELLS):
        # The libraries that draw maps are slow to load, and a summed table needs none.
        from sefra_cli.methods.capture_rate.report.map_section import map_section

        sections.append(map_section(context))
    sections.append(fit_sections.effects_section(posterior, config, public.terms))
    if "selection" in tables:
        sections.append(fit_sections.selection_section(tables["selection"]))
    sections.append(fit_sections.predictive_section(tables, context.read(artefacts.RESIDUALS)))
    sections.append(parameters_section(tables["parameters"], draws, minor=["coefficient"]))
    subject, method = f"Captures of {config.animals}", _on_method(config)
    write_report(
        context, METHOD, subject, sections, [method], tables, public_finding=public.finding
    )


def _on_method(config: CaptureRateConfig) -> str:
    model = config.model
    family = FAMILIES[model.captures]
    shape = ", with a shape in proportion to effort" if family.parameter_names() else ""
    text = (
        "The log of the capture rate is a sum of terms, fitted to the observed effort in Stan "
        "(Smith & Baird 2007; Thompson & Abraham 2010). "
        f"Captures are {family.title}{shape}. {_YEAR_EFFECTS[model.year_effects]} "
    )
    if model.vessel_year_effects:
        text += "Each vessel has a gamma multiplier in each year, "
        text += "drawn afresh where it was not observed. "
    exception = ""
    if model.devices:
        text += "An exclusion device lands only a share of the animals that meet it. "
        exception = ", except for those that a device lets out"
    return text + (
        "Totals take unobserved effort to catch as observed effort with the same covariates does, "
        "and observers to see every landed animal. "
        f"Animals that die unseen are not counted{exception}."
    )
