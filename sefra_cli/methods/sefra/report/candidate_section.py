"""The section on `model.candidates`."""

import pandas as pd

from sefra_cli.core.phrases import number, percent, probability
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.report.species import DEATHS_AXIS
from sefra_cli.reporting.candidates import results_figure, scores_blocks
from sefra_cli.reporting.page import INTERVAL, Block, Section, Table, estimates, table_of
from sefra_cli.stats.summaries import rows_of
from sefra_cli.stats.tables import MIXTURE


def candidate_section(
    config: SefraConfig, scores: pd.DataFrame, results: pd.DataFrame, in_full: bool
) -> Section:
    reported = (
        "the mixture" if config.model.is_mixture else f"the model with {config.model.stated.name}"
    )
    blocks: list[Block] = [f"Every other section of this report is from {reported}."]
    if config.predict.mortality_constraint == "impose":
        blocks.append("Only its row below leaves out the draws whose deaths are impossible.")
    blocks += scores_blocks(scores, "one year of one fishery group")
    if not in_full:
        return Section("Choice of model", [*blocks, _medians(config, results)])
    for place, (name, species) in enumerate(config.species.items(), 1):
        deaths, risk = (rows_of(results, species=name, quantity=key) for key in ("deaths", "risk"))
        animals = species.label or name
        figure = results_figure(deaths, DEATHS_AXIS)
        figure.name, figure.caption = (
            f"candidates_{place}",
            f"Current deaths of {animals}. {figure.caption}",
        )
        columns = {
            "Model": deaths["candidate"],
            "Weight": map(percent, deaths["weight"]),
            "Deaths a year": estimates(deaths),
            "Risk": estimates(risk),
            "P(risk > 1)": map(probability, risk["p_exceeds_1"]),
        }
        blocks += [figure, table_of(f"Current deaths and risk of {animals}: {INTERVAL}.", columns)]
    return Section("Choice of model", blocks)


def _medians(config: SefraConfig, results: pd.DataFrame) -> Table:
    names = list(results["candidate"].unique())
    risks = rows_of(results, quantity="risk").pivot(
        index="species", columns="candidate", values="q50"
    )
    risks = risks[names].sort_values(MIXTURE, ascending=False, kind="stable")
    columns = {"Species": [config.species[name].label or name for name in risks.index]}
    columns |= {name[0].upper() + name[1:]: list(map(number, risks[name])) for name in names}
    return table_of("The median current risk under each model.", columns)
