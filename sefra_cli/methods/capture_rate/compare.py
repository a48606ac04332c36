"""What `sefra compare` shows for this method."""

from collections.abc import Mapping

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.loo import Likelihood
from sefra_cli.inputs.fishing_years import span
from sefra_cli.methods.capture_rate.answer import animals
from sefra_cli.methods.capture_rate.predict_checks import rows_by
from sefra_cli.pipeline.results import Answer, verdict_in_a_word
from sefra_cli.pipeline.stored import StoredRun


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows, periods = [], [], {}
    data = {name: _data(run) for name, run in runs.items()}
    first = next(iter(data.values()))
    for name, run in runs.items():
        table = rows_by(run.table("predict/summary"), []).loc[:, "period":]
        periods[name] = sorted(set(table["period"]) - {ALL})
        table = table[table["period"].isin([periods[name][-1], ALL])]
        parts.append(table.assign(run=name))
        cell = table.set_index(["quantity", "period"]).sort_index().loc
        dead = "attributed_mortality" if "exclusions" in set(table["quantity"]) else "captures"
        dic = run.table("fit/criteria").set_index("criterion")["value"]["dic"]
        rows.append(
            [
                name,
                *(animals(cell[quantity, periods[name][-1]]) for quantity in ("captures", dead)),
                animals(cell["captures", ALL]),
                f"{dic:,.1f}" if data[name].equals(first) else "other records",
                verdict_in_a_word(run.checks),
            ]
        )
    spans = {name: span(years) for name, years in periods.items()}
    differ = len(set(spans.values())) > 1
    answer = Answer(
        subject="Captures",
        sentences=[f"{name} covers {years}." for name, years in spans.items() if differ],
        caption="Median (95% credible interval). A lower DIC is better.",
        header=["Run", "Last year", "Its mortality", "All years", "DIC", "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def _scored(run: StoredRun) -> pd.DataFrame:
    """Records are numbered by their covariates, so two runs are matched by their source rows."""
    events = run.table("groom/events").query("observed_effort > 0")
    place = ["source_file", "source_line"]
    first = events.sort_values(place).drop_duplicates("record")[["record", *place]]
    return first.merge(run.table("fit/residuals"))


def _data(run: StoredRun) -> pd.DataFrame:
    return _scored(run)[["source_line", "fishing_year", "observed_effort", "captures"]]


def log_likelihood(run: StoredRun) -> Likelihood:
    scored = _scored(run)
    return Likelihood(
        _data(run), (), (scored["elpd_loo"].to_numpy(), scored["pareto_k"].to_numpy())
    )
