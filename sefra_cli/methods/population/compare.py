"""What `sefra compare` shows for this method."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.summaries import estimate
from sefra_cli.phrases import number
from sefra_cli.pipeline.results import Answer, verdict_in_a_word
from sefra_cli.pipeline.stored import StoredRun

_SHOWN = {"population": "Adults now", "projection": "Adults at the end", "growth_rate": "Growth"}


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows = [], []
    for name, run in runs.items():
        found = run.table("predict/summary")
        found = found[(found["region"] == ALL) & found["quantity"].isin(_SHOWN)]
        found = found[(found["stage"] == "adult") | (found["period"] == "recent")]
        parts.append(found.drop_duplicates("quantity", keep="last").assign(run=name))
        cell = parts[-1].set_index("quantity")
        rates = run.table("predict/rates").query("rate == 'adult_survival' and is_informed == 1")
        shown = [estimate(cell.loc[each], 3) if each in cell.index else "–" for each in _SHOWN]
        rows.append([name, number(rates["mean"].mean(), 3), *shown, verdict_in_a_word(run.checks)])
    answer = Answer(
        subject="The population",
        sentences=[],
        caption="Median (95% credible interval). Adult survival is the mean of years and regions.",
        header=["Run", "Adult survival", *_SHOWN.values(), "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def log_likelihood(run: StoredRun) -> str:
    return "its counts, nests and histories are not observations of one kind."
