"""Raise the stranding rate to the whole coast."""

from sefra_cli.methods.strandings import equations, results
from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SUMMARY

from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import summarise
from sefra_cli.stats.tables import DRAWS


def run(context: Context[StrandingsConfig]) -> None:
    stranding_rate = context.read(DRAWS)[["stranding_rate"]].to_numpy()
    carcasses = equations.expected_carcasses(stranding_rate, context.config.coast_km)
    summary = summarise(carcasses, quantity=["carcasses"])
    context.write(SUMMARY, summary)
    context.answers.append(results.answer(summary))
