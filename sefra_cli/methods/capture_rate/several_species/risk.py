"""Set each species' deaths against its own limit, if it has one."""

from sefra_cli.methods.capture_rate import risk, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.several_species import each
from sefra_cli.methods.capture_rate.several_species.answers import limits_answer
from sefra_cli.pipeline.context import Context


def _with_limits(context: Context[CaptureRateConfig]) -> list[str]:
    return [name for name, species in context.config.species.items() if species.mortality_limit]


def preflight(context: Context[CaptureRateConfig]) -> None:
    each.gather(
        context, each.run_each(context, dict.fromkeys(_with_limits(context), risk.preflight))
    )


def run(context: Context[CaptureRateConfig]) -> None:
    limited = _with_limits(context)
    if not limited:
        return
    ranked = set(context.read(tables.RANKING).dropna(subset="rank")["species"])
    judged = [name for name in limited if name in ranked]
    each.gather(context, each.run_each(context, dict.fromkeys(judged, risk.run)))
    each.join_tables(context, "risk", judged)
    results = {name: each.just_written(context, name, tables.RISK) for name in judged}
    context.answers.append(limits_answer(results, limited, context.config))
