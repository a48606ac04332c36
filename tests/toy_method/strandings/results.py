"""The result in words, and what `sefra compare` shows."""

import pandas as pd

from sefra_cli.core.results import Answer
from sefra_cli.pipeline.method import Headline, HeadlineRow
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate, row_of

_SUBJECT = "Strandings"
_CAPTION = "Median (95% credible interval)."


def answer(summary: pd.DataFrame) -> Answer:
    carcasses = estimate(row_of(summary, quantity="carcasses"))
    return Answer(
        subject=_SUBJECT,
        sentences=[f"The coast is expected to have {carcasses} carcasses."],
        caption=_CAPTION,
        header=["Carcasses"],
        rows=[[carcasses]],
        values=as_values(summary),
    )


def headline(run: StoredRun, first_run: StoredRun) -> Headline:
    summary = run.table("predict/summary")
    shown = answer(summary)
    return Headline(_SUBJECT, _CAPTION, shown.header, [HeadlineRow(shown.rows[0])], summary)


def log_likelihood(run: StoredRun) -> str:
    return "this method keeps no likelihood for each search."
