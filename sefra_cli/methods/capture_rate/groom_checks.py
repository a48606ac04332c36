"""What grooming must say before any fit: gaps, repeats, and effort that no data speak for."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, label_like
from sefra_cli.grooming.calendar import check_last_total
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import place
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import build_design
from sefra_cli.methods.capture_rate.event_values import MISSING_VALUES
from sefra_cli.methods.capture_rate.support import support_of
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context

GAPS = CheckSpec("gaps", "Gaps in the effort table")
LEVEL_NA = CheckSpec("level_na", "A level called NA")
REPEATED_STRATA = CheckSpec("repeated_strata", "Strata that may be repeats")
UNOBSERVED_LEVELS = CheckSpec("unobserved_levels", "Effort left out of the totals")


def speak_of_gaps(
    context: Context[CaptureRateConfig], events: pd.DataFrame, ledger: Ledger
) -> None:
    config = context.config
    if (lost := ledger.entry(MISSING_VALUES))["rows_dropped"]:
        context.warn(
            CheckSpec(MISSING_VALUES, "Rows with missing values left out"),
            f"The results lack {count(lost['rows_dropped'], 'row')}, with effort of "
            f"{amount(lost['effort_lost'])} (against {amount(events['effort'].sum())} used) and "
            f"{count(lost['captures_lost'], 'capture')}.",
            "They are listed in groom/set_aside.parquet. What they caught is not counted.",
        )
    years = sorted(events["fishing_year"].unique())
    between = range(end_year(years[0]), end_year(years[-1]))
    if skipped := sorted({label_like(years[0], each) for each in between} - set(years)):
        context.warn(
            GAPS,
            f"There is no effort in {listing(skipped)}, so there is no result then.",
            "If there was fishing, add it.",
        )
    annual = events.groupby("fishing_year", observed=True)["effort"].sum().loc[years]
    context.checks += check_last_total(annual.to_frame(config.inputs.effort.unit))
    coded = [
        name.removeprefix(TERM)
        for name, column in events.select_dtypes("str").items()
        if column.isin(["NA"]).any()
    ]
    if coded:
        context.warn(
            LEVEL_NA,
            f"`NA` counts as a level of {listing(dict.fromkeys(coded))}.",
            "If it means that the value is missing, empty those cells.",
        )
    alike = events.drop(columns=["source_file", "source_line"])
    if not config.has_events and (again := events[alike.duplicated()]).size:
        context.warn(
            REPEATED_STRATA,
            f"In every column that is used, an earlier row is the same as "
            f"{listing(map(place, again.itertuples()), most=6)}. Each counts.",
            "Remove any that is a repeat.",
            "warn" if again["observed_effort"].any() else "note",
        )


def unsupported(context: Context[CaptureRateConfig], records: pd.DataFrame) -> np.ndarray:
    """Which records have a rate that could come only from a coefficient's prior."""
    config = context.config
    build_design(records, config, list(config.all_terms))  # refuses a reference that is no level
    design = build_design(records, config, list(config.model.terms))
    support = support_of(design, records)
    effort, findings = records["effort"].to_numpy(), {}
    for column, rows in support.unsupported.items():
        term, level = design.columns.loc[column, ["term", "level"]]
        size = f"{amount(effort[rows].sum())} {config.inputs.effort.unit}"
        if column in support.never_observed:
            cause = f"{term}: {level} occurs only in unobserved effort ({size})"
        else:
            cause = (
                f"the observed effort cannot tell {term}: {level} from the terms before it, and "
                f"they differ on unobserved effort ({size})"
            )
        findings[cause] = term
    if config.groom.unobserved_levels == "stop":
        for cause, term in findings.items():
            context.problems.add(
                config.key_of(term),
                f"{cause}, so nothing gives its capture rate.",
                "Join the level to another with `merge` or wider `breaks`; draw it from among the "
                "others with `pooled: true`; or leave that effort out of the totals with "
                "`groom.unobserved_levels: drop`.",
            )
    elif findings:
        share = effort[support.lacking].sum() / effort.sum()
        context.warn(
            UNOBSERVED_LEVELS,
            f"The totals lack {percent(share)} of the effort: {listing(findings)}.",
            "It is listed in groom/set_aside.parquet. What it caught is not counted.",
        )
    return support.lacking
