"""MARK's live/dead histories, which have two characters for each year: seen alive, found dead."""

import pandas as pd

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import count
from sefra_cli.core.results import CheckSpec
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.population.columns import HISTORIES_KEY as KEY
from sefra_cli.methods.population.config import Histories

LIVE_DEAD_PAIRS = CheckSpec("live_dead_pairs", "Histories that may be in pairs")

# The chance that histories of one character a year would look so much like pairs.
_REFUSE_BELOW, _WARN_BELOW = 1e-6, 0.05
_REMEDY = (
    f"If they are, set `{KEY}.format: live_dead`. If each character is a year, set it to `live`."
)


def live_histories(rows: pd.DataFrame, source: Histories, log: ReadingLog) -> pd.Series:
    """One character for each year. The histories are of one length, and each has a marking."""
    history = rows["history"].astype("str")
    is_dead = history.str[1::2].str.strip("0") != ""
    if source.format is None:
        _question_pairs(history, rows["count"].abs(), source, log)
    if source.format != "live_dead":
        return history
    problems = Problems()
    report_rows(
        problems,
        rows[~_could_be_pairs(history)],
        lambda row: f"the history {row.history} is not in pairs of seen alive and found dead.",
        f"An animal starts alive, and nothing follows its death. Check `{KEY}.format`.",
    )
    problems.raise_if_any()
    description = (
        "Use the live character of each pair. The model has no part for animals found dead."
    )
    log.changed(KEY, "live_dead", description, len(rows), int(is_dead.sum()))
    return history.str[::2]


def _could_be_pairs(history: pd.Series) -> pd.Series:
    return history.str.fullmatch(r"(00)*([^0]0(.0)*(.[^0])?|[^0][^0])(00)*")


def _question_pairs(
    history: pd.Series, animals: pd.Series, source: Histories, log: ReadingLog
) -> None:
    if len(history.iloc[0]) < 4 or not _could_be_pairs(history).all():
        return
    # A mark in the last place is never followed by another, whatever the format.
    marks, in_even_places = (
        (history.str[start:-1:2].str.count("[^0]") * animals).sum() for start in (0, 1)
    )
    followed = ((history.str.count("[^0]") - 1) * animals).sum()
    # Were each place a year, the marks that are followed would fall on even places too.
    chance = (1 - followed / (marks + in_even_places)) ** in_even_places
    evidence = (
        "these histories look like MARK's live/dead pairs: no animal starts in an even place, and "
        f"none of the {count(in_even_places, 'animal')} with a mark in one is seen again."
    )
    if chance < _REFUSE_BELOW:
        raise refusal(source.path, evidence, _REMEDY)
    if chance < _WARN_BELOW:
        finding = f"In {source.path.name}, {evidence} Read as years, they make survival too high."
        log.warn(KEY, LIVE_DEAD_PAIRS, finding, _REMEDY)
