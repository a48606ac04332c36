"""What `sefra compare` shows for this method."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.summaries import estimate
from sefra_cli.pipeline.results import Answer, verdict_in_a_word
from sefra_cli.pipeline.stored import StoredRun

_SHOWN = {
    "catch": "Catch (t)",
    "biomass": "Biomass (t)",
    "exploitation_rate": "Rate",
    "risk": "Risk",
}


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows = [], []
    for name, run in runs.items():
        found = run.table("predict/summary").query(f"gear == {ALL!r}")
        found = found[found["period"] == found["period"].max()].drop(columns="gear")
        if "biomass" in set(found["quantity"]):
            rates = run.table("risk/summary").query(
                f"fishery_group == {ALL!r} and period == 'current'"
            )
            found = pd.concat([found, rates[found.columns]])
        parts.append(found.assign(run=name))
        cell = found.set_index("quantity")
        shown = [estimate(cell.loc[each]) if each in cell.index else "–" for each in _SHOWN]
        rows.append([name, found["period"].iloc[0], *shown, verdict_in_a_word(run.checks)])
    answer = Answer(
        subject="The stock, and its exploitation",
        sentences=[],
        caption="Median (95% credible interval). The rate and the risk are the current ones.",
        header=["Run", "Last year", *_SHOWN.values(), "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def log_likelihood(run: StoredRun) -> str:
    return "this method keeps no likelihood for each event."
