"""Set each species' deaths against its own limits, and project its recovery."""

from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.management.tables import LIMITS, RECOVERY
from sefra_cli.methods.capture_rate import management, risk, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.several_species import each
from sefra_cli.methods.capture_rate.several_species.answers import limits_answer
from sefra_cli.pipeline.context import Context

UNASSESSED_POPULATION = CheckSpec("unassessed_population", "A population with no model")


def _with_limits(context: Context[CaptureRateConfig]) -> list[str]:
    return [name for name, species in context.config.species.items() if species.mortality_limit]


def preflight(context: Context[CaptureRateConfig]) -> None:
    each.gather(
        context, each.run_each(context, dict.fromkeys(_with_limits(context), risk.preflight))
    )


def run(context: Context[CaptureRateConfig]) -> None:
    config, limited = context.config, _with_limits(context)
    assessed = [name for name in config.species if management.is_assessed(config, name)]
    if not (limited or assessed):
        return
    ranked = set(context.read(tables.RANKING).dropna(subset="rank")["species"])
    judged = [name for name in config.species if name in ranked and name in limited + assessed]
    each.gather(context, each.run_each(context, dict.fromkeys(judged, risk.run)))
    each.join_tables(context, "risk", judged)
    if limited:
        results = {
            name: management.with_mortality_limit(each.just_written(context, name, tables.RISK))
            for name in limited
            if name in ranked
        }
        context.answers.append(limits_answer(results, limited, config))
    joined = {}
    for artefact in (tables.RISK, LIMITS, RECOVERY):
        having = [name for name in judged if each.has_just_written(context, name, artefact)]
        if having:
            parts = {name: each.just_written(context, name, artefact) for name in having}
            joined[artefact] = each.with_species(parts)
    unmodelled = [name for name in assessed if name not in ranked]
    context.answers += management.answers_of(joined, config, unmodelled)
    if unmodelled:
        names = listing(map(config.label_of, unmodelled), 99)
        finding = f"With no model of {names}, there is no limit such as PBR, and no projection."
        remedy = "Read the ratio estimate, or lower `several_species.min_captures`."
        context.warn(UNASSESSED_POPULATION, finding, remedy)
