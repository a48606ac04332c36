"""The report of the `sefra` method: the order of its sections, and its account of the method."""

from functools import partial

import pandas as pd
from pydantic import BaseModel

from sefra_cli.core.phrases import listing, suggestion
from sefra_cli.core.results import CheckSpec
from sefra_cli.management.tables import LIMITS, RECOVERY
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.sefra import METHOD
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.equations import FAMILIES
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.report import fit_sections, many_species, result_sections
from sefra_cli.methods.sefra.report.candidate_section import candidate_section
from sefra_cli.methods.sefra.report.explorer import write_explorer
from sefra_cli.methods.sefra.report.published import published
from sefra_cli.methods.sefra.report.species import SpeciesResults, by_species
from sefra_cli.methods.sefra.report.totals_section import totals_section
from sefra_cli.methods.sefra.results import MOST_IN_FULL
from sefra_cli.methods.sefra.species_totals import totals_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.forked import run_with_copies
from sefra_cli.reporting.confidentiality.cells import require_drawable, shown_cells
from sefra_cli.reporting.management import management_sections
from sefra_cli.reporting.page import Block, Figure, Section, Table
from sefra_cli.reporting.sections import read_tables, upstream_checks, write_report
from sefra_cli.stats.tables import CANDIDATES

UNUSED_LABEL = CheckSpec("unused_label", "A label names no fishery")

_EXPORTED = {
    "risk": artefacts.RISK,
    "predictions": artefacts.PREDICTIONS,
    "cumulative": artefacts.CUMULATIVE,
    "overlap": artefacts.OVERLAP,
    "predictive": artefacts.PREDICTIVE,
    "parameters": artefacts.PARAMETERS,
    "prior_sensitivity": artefacts.SENSITIVITY,
    "catchability_ratios": artefacts.RATIOS,
    "candidates": CANDIDATES,
    "candidate_results": artefacts.CANDIDATE_RISK,
    "units": artefacts.UNIT_RISK,
    "rmax": artefacts.RMAX,
    "record_limits": artefacts.RECORD_LIMITS,
    "limits": LIMITS,
    "recovery": RECOVERY,
    "species_totals": artefacts.SPECIES_TOTALS,
    "causes": artefacts.CAUSES,
    "scenarios": artefacts.SCENARIOS,
    "scenario_effort": artefacts.SCENARIO_EFFORT,
    "effort_limits": artefacts.EFFORT_LIMITS,
    "variance_shares": artefacts.VARIANCE_SHARES,
    "coverage": artefacts.COVERAGE,
}
_DRIFT = {
    "none": "A group's catchability is the same in every year.",
    "by_species": "Log catchability follows a random walk through the years, "
    "which the groups share.",
    "by_group": "Each group's log catchability follows its own random walk through the years.",
}


def preflight(context: Context[SefraConfig]) -> None:
    shown = _shown_cells(context)
    if shown is not None:
        require_drawable(context.read(artefacts.DEATH_CELLS), shown)


def run(context: Context[SefraConfig]) -> None:
    config, tables = context.config, read_tables(context, _EXPORTED)
    public = published(context, tables)
    species = by_species(context, tables, public.tables)
    shown = _shown_cells(context)
    overview, sections = [], []
    if len(species) > MOST_IN_FULL:
        species = many_species.ranked(species)
        overview = many_species.overview(species)
        all_maps = _brief_maps(context, species, shown)
        for results, maps in zip(species, all_maps, strict=True):
            sections.append(many_species.species_section(results, upstream_checks(context), maps))
            _name_figures(sections[-1], results.file_prefix)
        sections.append(result_sections.effort_section(species[0], public, of_species=False))
        sections.append(many_species.fit_section(species[0], tables["parameters"]))
    else:
        for results in species:
            parts = result_sections.sections(results, public)
            parts += _maps(context, results, shown)
            if config.scenarios or config.planning:
                from sefra_cli.methods.sefra.report import decision_sections  # slow to load

                parts += decision_sections.sections(context, public.tables, results.name)
            for section in parts + fit_sections.sections(results):
                _name_figures(section, results.file_prefix)
                if len(config.species) > 1:
                    section.title += f": {results.label}"
                sections.append(section)
    if config.model.candidates:
        in_full = len(species) <= MOST_IN_FULL
        scores, by_model = tables["candidates"], public.tables["candidate_results"]
        sections.insert(int(in_full), candidate_section(config, scores, by_model, in_full))
    labels = {results.name: results.label for results in species}
    overview += management_sections(public.tables, config.risk, labels)
    if config.cheapest_closure:
        from sefra_cli.methods.sefra.report import closure_section  # slow to load

        sections.insert(0, closure_section.closure_section(context))
        public.tables.update(closure_section.published_tables(context))
    on_method: list[Block] = [*_on_method(config), _fixed_priors(config, tables["parameters"])]
    answers = list(context.upstream["risk"].answers)
    if len(species) <= MOST_IN_FULL:
        first = int(config.risk.phi_is_recovery_factor)  # the limits then come before them
        answers[first : first + len(species)] = [results.answer for results in species]
    if config.species_totals:
        totals = public.tables["species_totals"]
        sections.append(totals_section(totals, config))
        summed = totals_answer(totals, config, species[0].layout)
        answers = [summed if answer.subject == summed.subject else answer for answer in answers]
    subject = "Fisheries risk assessment"
    write_report(
        context,
        METHOD,
        subject,
        sections,
        on_method,
        public.tables,
        overview,
        answers=answers,
        fishery_labels=_fishery_labels(context, species[0].layout),
        write_explorer=lambda page: write_explorer(context, page, species, public, shown),
    )


def _fishery_labels(context: Context[SefraConfig], layout: Layout) -> dict[str, str]:
    """Return the labels of the groups and totals that fished, in the order of the tables."""
    config, labels = context.config, context.config.report.fishery_labels
    known = [*layout.rows, *config.fishery_groups, *config.totals]
    if unknown := [name for name in labels if name not in known]:
        finding = f"`report.fishery_labels` names {listing(unknown)}, which this run does not have."
        context.warn(UNUSED_LABEL, finding, suggestion(unknown[0], known), "note")
    return {row: labels[row] for row in layout.rows if row in labels}


def _shown_cells(context: Context[SefraConfig]) -> pd.DataFrame | None:
    """Return which cells may be shown. Effort is the same for every species, so any will do."""
    if not context.has(artefacts.EFFORT_CELLS):
        return None
    effort = context.read(artefacts.EFFORT_CELLS, species=next(iter(context.config.species)))
    return shown_cells(effort, context.read(CELL_FLEET), context.config.maps.min_vessels)


def _maps(
    context: Context[SefraConfig], results: SpeciesResults, shown: pd.DataFrame | None
) -> list[Section]:
    if shown is None:
        return []
    from sefra_cli.methods.sefra.report.map_section import map_section  # slow to load

    return [map_section(context, results, shown, brief=False)]


def _brief_maps(
    context: Context[SefraConfig], species: list[SpeciesResults], shown: pd.DataFrame | None
) -> list[list[Section]]:
    """Return each species' maps, and export them, on several cores."""
    if shown is None:
        return [[] for _ in species]
    from sefra_cli.methods.sefra.report.map_section import map_section  # slow to load

    jobs = [partial(map_section, context, results, shown, brief=True) for results in species]
    progress = partial(context.listener.advanced, "species")
    return [[section] for section in run_with_copies(jobs, context.executor.jobs, progress)]


def _name_figures(section: Section, prefix: str) -> None:
    for block in section.blocks:
        if isinstance(block, Figure):
            block.name = prefix + block.name


def _on_method(config: SefraConfig) -> list[str]:
    forms = config.model.reported
    family = listing(dict.fromkeys(FAMILIES[form.captures].title for form in forms), 9, "or")
    drifts = [_DRIFT[name] for name in dict.fromkeys(form.drift for form in forms)]
    drift = drifts[0]
    if len(drifts) > 1:
        drift = " ".join(f"In some of the models, {text[0].lower()}{text[1:]}" for text in drifts)
    captures = (
        "The method is the Spatially Explicit Fisheries Risk Assessment (SEFRA), as set out by "
        "Large et al. (2019), New Zealand Aquatic Environment and Biodiversity Report 224. "
        "Overlap is effort weighted by the relative density of animals. "
        f"Observed captures are {family}, "
        "with the mean observed overlap × population × catchability × `p_observable`, "
        f"and each is alive with the probability `p_live`. {drift}"
    )
    if config.model.catchability == "pooled":
        captures += " Log catchability is the sum of a fishery effect, a species-group effect "
        captures += "and their interaction, each with an estimated spread."
    if config.model.has_maps_in_fit and any(unit.density for unit in config.units.values()):
        captures += " Any errors of the density maps are parameters of the fit."
    if others := listing(config.groom.other_species):
        captures += f" Unidentified captures are also shared with {others}, which are not assessed."
    deaths = (
        f"Deaths are {family}, with the mean "
        "overlap × population × catchability × (1 − `p_live` × `live_release_survival`). "
        "They include cryptic deaths, which an observer would not see. "
    )
    if config.predict.observed_captures == "known":
        deaths += "Observed captures are taken as known, and only the rest are predicted."
    else:
        deaths += "Captures are predicted for all effort, observed or not."
    if config.risk.deaths == "expected":
        deaths += " The deaths and risk shown are expected ones: they use that mean, "
        deaths += "and leave out the chance in the number of animals that die in one year."
    risk = (
        "The population sustainability threshold (PST) is ½ × phi × `rmax` × population, "
        "and risk is deaths ÷ PST. Current values are means of the annual values "
        f"in the last {config.risk.current_years} years. Under logistic growth, "
        "a steady risk holds the population at 1 − phi × risk ÷ 2 of its unimpacted size. "
        "That outcome is for the long term, so it always uses expected deaths. "
        "Totals are summed within each posterior draw, so medians need not add up."
    )
    return [captures, deaths, risk]


def _fixed_priors(config: SefraConfig, parameters: pd.DataFrame) -> Table:
    priors = []
    for name, species in config.species.items():
        units = {f"{name}/{unit}": settings for unit, settings in species.units.items()}
        for owner, settings in {name: species, **units}.items():
            stated = {key: vars(settings)[key] for key in ("rmax", "depletion", "adult_survival")}
            priors += [
                [f"{key} of {owner}", _in_words(stated[key])] for key in stated if stated[key]
            ]
    is_probability = parameters["parameter"].isin(["p_observable", "p_live"])
    fixed = parameters[parameters["ess_bulk"].isna() & is_probability]
    for (name, value), rows in fixed.groupby(["parameter", "q50"]):
        groups = listing(rows["fishery_group"].dropna().unique(), 6)
        priors.append([f"{name} of {groups}" if groups else name, f"fixed at {value:g}"])
    survivals = []
    pairs = config.species_and_groups
    for survival in {config.outcome_prior("live_release_survival", *pair) for pair in pairs}:
        if survival.prior:
            words = ["live_release_survival", survival.species_group, survival.fishery_group]
            survivals.append([" ".join(filter(None, words)), str(survival.prior)])
    priors += sorted(survivals)
    caption = "Priors that the data do not update."
    return Table(caption, ["Quantity", "Prior"], priors, text_columns=2, folded=len(priors) > 20)


def _in_words(prior: object) -> str:
    if isinstance(prior, BaseModel):
        return "; ".join(f"{key} {value}" for key, value in prior)
    return str(prior)
