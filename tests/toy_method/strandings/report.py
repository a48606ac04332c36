"""The report. The shared frame adds the answer, the checks, the inputs and the ledger."""

from sefra_cli.methods.strandings import METHOD
from sefra_cli.methods.strandings.config import StrandingsConfig
from sefra_cli.methods.strandings.tables import SUMMARY

from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.page import Section, estimates, table_of
from sefra_cli.reporting.sections import read_tables, write_report
from sefra_cli.stats.tables import PARAMETERS


def run(context: Context[StrandingsConfig]) -> None:
    tables = read_tables(context, {"summary": SUMMARY, "parameters": PARAMETERS})
    parameters = tables["parameters"]
    columns = {"Parameter": parameters["label"], "Posterior": estimates(parameters)}
    sections = [Section("The fit", [table_of("The stranding rate, per km.", columns)])]
    on_method = ["The carcasses found are Poisson, in proportion to the length searched."]
    write_report(context, METHOD, "Strandings", sections, on_method, tables)
