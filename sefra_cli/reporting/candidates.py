"""What each of `model.candidates` gave, for the report."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.core.phrases import count, percent
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import FOREST, Block, Figure, table_of
from sefra_cli.stats.tables import MIXTURE


def results_figure(results: pd.DataFrame, axis: str) -> Figure:
    """Return a plot of one quantity, from its summary for each `candidate` with its `weight`."""
    caption = f"The result of each model, with its weight, and of the mixture: {FOREST}."
    return Figure("candidates", caption, partial(_draw_results, results, axis))


def _draw_results(results: pd.DataFrame, axis: str) -> Drawing:
    labels = []
    for row in results.itertuples():
        name = figures.shorten(row.candidate, 46)
        labels.append(name if row.candidate == MIXTURE else f"{name}: {percent(row.weight)}")
    figure, panel = figures.forest_figure(results, labels, 0.28)
    panel.set_xlim(left=0)
    panel.set_xlabel(axis)
    return figure


def scores_blocks(candidates: pd.DataFrame, block: str) -> list[Block]:
    """Return the account of `fit/candidates`. `block` says what one is, as in `a group's year`."""
    method = (
        f"Each model was scored on {count(candidates['blocks'].iloc[0], 'block')} of records. "
        f"A block is {block}, and was predicted from the other blocks. "
        "The weights give the mixture of models that predicts the blocks best "
        "(stacking; Yao et al. 2018). A weight is not the probability that a model is true."
    )
    caption = (
        "The score is the log predictive density of the held-out blocks. Higher is better. "
        "A difference under twice its standard error is weak evidence."
    )
    columns = {
        "Model": candidates["candidate"],
        "Weight": map(percent, candidates["weight"]),
        "Score": map("{:z,.1f}".format, candidates["elpd"]),
        "Difference": map("{:z,.1f}".format, candidates["elpd_diff"]),
        "Its standard error": map("{:,.1f}".format, candidates["se_diff"].fillna(0)),
    }
    return [method, table_of(caption, columns)]
