"""The report of the `capture_rate` method."""

from functools import partial

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import percent
from sefra_cli.core.years import span
from sefra_cli.geo.lattice import as_raster
from sefra_cli.management.tables import LIMITS, RECOVERY
from sefra_cli.methods.capture_rate import METHOD
from sefra_cli.methods.capture_rate import tables as artefacts
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.report.coverage import coverage_sections
from sefra_cli.methods.capture_rate.report.models import (
    FAMILIES_IN_WORDS,
    approximate_parameters_section,
    model_sections,
)
from sefra_cli.methods.capture_rate.report.published import Published, cells_to_show
from sefra_cli.methods.capture_rate.report.sections import (
    effects_section,
    predictive_section,
    result_sections,
    selection_section,
)
from sefra_cli.methods.capture_rate.weights import allowing_weights
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.cells import (
    all_withheld,
    released,
    require_drawable,
    withholding,
)
from sefra_cli.reporting.management import management_sections
from sefra_cli.reporting.page import Figure, Section
from sefra_cli.reporting.sections import Tables, parameters_section, read_tables, write_report
from sefra_cli.stats.tables import CANDIDATES, DRAWS

_EXPORTED = {
    "predictions": artefacts.SUMMARY,
    "observed": artefacts.OBSERVED,
    "ratio": artefacts.RATIO,
    "ratio_strata": artefacts.RATIO_STRATA,
    "delta": artefacts.DELTA,
    "index": artefacts.INDEX,
    "risk": artefacts.RISK,
    "limits": LIMITS,
    "recovery": RECOVERY,
    "parameters": artefacts.PARAMETERS,
    "selection": artefacts.SELECTION,
    "candidates": CANDIDATES,
    "candidate_totals": artefacts.CANDIDATE_TOTALS,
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
    page, tables, public = sections_of(allowing_weights(context))
    subject, method = f"Captures of {context.config.animals}", on_method(context.config)
    write_report(context, METHOD, subject, page, [method], tables, public_finding=public.finding)


def sections_of(context: Context[CaptureRateConfig]) -> tuple[list[Section], Tables, Published]:
    """Return one species' sections, the tables to export, and what of them may be published."""
    config, draws = context.config, context.read(DRAWS)
    posterior = Posterior(context.read(artefacts.RECORDS), draws, config)
    public = Published(config, posterior.design)
    tables = public.tables(read_tables(context, _EXPORTED))
    page = result_sections(tables, config, public)
    page += management_sections(tables, config.risk, {config.species_name: config.animals})
    if context.has(artefacts.CELLS):
        page.append(_map_section(context))
    page += coverage_sections(context, posterior.records, public)
    page.append(effects_section(posterior, config, public.terms))
    page += model_sections(context, posterior, tables)
    if "selection" in tables:
        page.append(selection_section(tables["selection"]))
    page.append(predictive_section(tables, context.read(artefacts.RESIDUALS)))
    if config.model.uses_stan:
        page.append(parameters_section(tables["parameters"], draws, minor=["coefficient"]))
    else:
        page.append(approximate_parameters_section(tables["parameters"], "candidates" in tables))
    return page, tables, public


def on_method(config: CaptureRateConfig) -> str:
    model = config.model
    way = "in Stan" if model.uses_stan else "by a nested Laplace approximation"
    family = FAMILIES_IN_WORDS[model.captures]
    if model.candidates and model.headline == "mixture":
        family = (
            "The results are from a mixture of models, so their intervals allow for the choice."
        )
    text = (
        "The log of the capture rate is a sum of terms (Smith & Baird 2007; Thompson & Abraham "
        f"2010), fitted to the observed effort {way}. {family} {_YEAR_EFFECTS[model.year_effects]} "
    )
    if model.vessel_year_effects:
        text += "Each vessel has a gamma multiplier in each year, "
        text += "drawn afresh where it was not observed. "
    exception = ""
    if model.devices:
        text += "An exclusion device lands only a share of the animals that meet it. "
        exception = ", except for those that a device lets out"
    return text + (
        "The totals assume that unobserved effort has the same capture rate as observed effort "
        "with the same covariates. They also assume that observers see every landed animal. "
        f"Animals that die unseen are not counted{exception}."
    )


def _map_section(context: Context[CaptureRateConfig]) -> Section:
    """Return the maps, and export them. Both have only the cells that `released` has passed."""
    # The libraries that draw maps are slow to load, and a summed table needs none.
    from sefra_cli.reporting import maps

    config, everywhere = context.config, context.read(artefacts.CELLS)
    cells = released(everywhere, cells_to_show(context))
    if cells.empty:
        return Section("Maps", [all_withheld(config.maps.min_vessels)])
    cells = maps.with_coverage(cells)
    for name in ("estimated_captures", "fitted_captures"):
        # With the expected captures, each of these would give away what observers saw.
        cells[name] = cells[name].where(cells["observed_effort"].notna())
    exports = maps.MapExports(context)
    exports.cells("captures", artefacts.CELLS, cells)
    unit = config.animals if config.model.catch_weight else "animals"
    layers = {
        "expected_captures": ("Expected captures", f"{unit} a year"),
        "estimated_captures": ("Estimated captures", f"{unit} a year"),
        "fitted_captures": ("Expected on observed effort", f"{unit}, in all"),
        "observed_captures": ("Observed captures", f"{unit}, in all"),
        "effort": ("Effort", f"{config.inputs.effort.unit} a year"),
        "coverage": ("Observer coverage", "% of effort"),
    }
    panels = exports.panels(cells, maps.padded(as_raster(cells)[0].bounds), layers, suffix="")
    years = [period for period in context.read(artefacts.RATIO)["period"] if period != ALL]
    share = cells["expected_captures"].sum() / everywhere["expected_captures"].sum()
    note = (
        f"{withholding(config.maps.min_vessels)}"
        f"The cells shown hold {percent(share)} of the expected captures. "
        f"Each map is in `maps/` as GeoTIFF and Parquet. {maps.COASTLINE}"
    )
    period = span(years[-1:] if config.maps.years == "current" else years)
    caption = (
        f"{period}, by {cells['cell_degrees'].iloc[0]:g}° cell. Expected captures are the model's "
        "mean. Estimated captures are those that were seen, plus that mean on the unobserved "
        "effort. The lower maps compare the model with what observers saw. Colours follow a "
        "square-root scale."
    )
    of_effort = f"Effort and observer coverage in {period}."
    return Section(
        "Maps",
        [
            note,
            Figure("map_captures", caption, partial(maps.draw_maps, panels[:-2])),
            Figure("map_effort", of_effort, partial(maps.draw_maps, panels[-2:])),
        ],
    )
