"""Catches in numbers, and hooks as effort."""

import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import sefra_cli
from sefra_cli.methods.catchability.units import parse_measure
from tests.methods.catchability.survey import (
    BY_YEAR,
    holds,
    survey_of,
    tows,
    true_stock,
    with_gamma_catches,
)
from tests.support import check_named, refusal_of

COUNTED = {"inputs.effort.catch_unit": "numbers", "model.catches": "gamma"}
LINE = {"type": "longline", "hooks": "hooks"}


def counts(size=900):
    """A thousand hooks catch what 0.1 km² holds."""
    events = with_gamma_catches(tows(size), cv=0.6)
    return events.assign(catch=events["catch"].round(), hooks=(10_000 * events["area"]).round())


@pytest.mark.parametrize(
    ("written", "source", "factor"),
    [(1200, 1200, 0.001), ("set", "set", 0.001), ("set in hundreds", "set", 0.1)],
)
def test_hooks_are_read_as_thousands(written, source, factor):
    measure = parse_measure(written, "count of hooks")
    assert (measure.source, measure.factor) == (source, factor)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gears.survey": LINE | {"efficiency": 0.5}}, "`hooks` give no area"),
        ({"gears.survey": LINE | {"assumed_efficiency": 0.5}}, "`hooks` give no area"),
        ({"gears.survey": LINE | {"width": "1 km"}}, "; or `hooks`"),
        ({"gears.survey": LINE | {"hooks": "hooks in km"}}, "`COLUMN in thousands`"),
        ({"gears.survey": LINE | {"hooks": "area"}}, "number of hooks of 0.0"),
        (
            {"inputs.surveys": {"path": "events.csv", "catch_unit": "numbers"}, "gears.line": LINE},
            "the stock has one unit",
        ),
    ],
)
def test_units_that_cannot_be_right_are_refused(tmp_path, settings, words):
    assert words in refusal_of(survey_of(tmp_path, counts(60), settings))


def test_weights_and_single_animals_are_questioned_as_numbers(tmp_path):
    events = counts(200)
    project = survey_of(tmp_path, events, COUNTED | {"gears.survey.survey": False})
    assert not {"not_counts", "small_counts"} & {each.name for each in project.run("groom").checks}
    censored = project.table("groom/events").dropna(subset="censored_at")
    assert set(censored["censored_at"] % 1) == {0.5}
    assert (censored["catch"] > censored["censored_at"]).all()
    for name, catch in {
        "not_counts": events["catch"] / 7,
        "small_counts": events["catch"].clip(0, 1),
    }.items():
        project.write("events.csv", events.assign(catch=catch))
        assert check_named(project.run("groom"), name).status == "warn"


def words_of(project):
    """Return what the report says, with its figures."""
    page = (project.run_dir / "report" / "index.html").read_text("utf-8")
    drawn = [path.read_text("utf-8") for path in (project.run_dir / "report").rglob("*.svg")]
    labels = re.findall(r"<!-- (.*?) -->|>([^<]+)</text>", " ".join(drawn))
    return " ".join([re.sub(r"<[^>]*>", " ", page), *map("".join, labels)])


def test_hooks_alone_give_an_index_and_nothing_absolute(tmp_path):
    settings = COUNTED | {"gears": {"line": LINE}, "risk.reference_rate": 0.1}
    project = survey_of(tmp_path, counts(), settings)
    result = project.run("report")
    summary = project.table("predict/summary")
    assert set(summary["quantity"]) == {"catch", "relative_abundance"}
    assert holds(summary.query("quantity == 'relative_abundance'"), BY_YEAR)
    assert project.table("predict/cells")["density"].isna().all()
    files = {path.stem for path in project.run_dir.glob("predict/*")}
    assert "draws" not in files and not list(project.run_dir.glob("predict/density.tif"))
    assert not list(project.run_dir.glob("risk/*.parquet"))
    assert "Hooks do not say" in check_named(result, "relative_only").finding
    assert "`risk.reference_rate`" in check_named(result, "idle_key").finding
    words = words_of(project)
    assert "individuals per 1000 hooks" in words
    assert not re.findall(r"\bkg\b|[Tt]onnes|[Bb]iomass|individuals per km²|fishing took", words)


@pytest.mark.slow
def test_a_survey_gives_hooks_a_scale_in_numbers(tmp_path):
    events = counts(1800).assign(gear=np.tile(["survey", "line"], 900))
    project = survey_of(tmp_path / "numbers", events, COUNTED | {"gears.line": LINE})
    result = project.run("report")
    stock = true_stock(project)
    assert holds(project.table("predict/summary").query("quantity == 'abundance'"), stock)
    efficiency = project.table("fit/parameters").query("label == 'efficiency[line]'")
    assert holds(efficiency, 0.1) and efficiency["unit"].item() == "km² per 1000 hooks"
    rates = project.table("risk/summary").query(
        "fishery_group == 'line' and quantity == 'exploitation_rate' and period != 'current'"
    )
    assert holds(
        rates, events.query("gear == 'line'").groupby("year")["mean"].sum().to_numpy() / stock
    )
    assert result.answers[0].sentences[0].endswith(" individuals.")
    assert not re.findall(r"\bkg\b|[Tt]onnes|[Bb]iomass", words_of(project))
    schema = pq.read_schema(project.run_dir / "predict" / "cells.parquet")
    assert schema.field("density").metadata[b"unit"].decode() == "individuals per km²"

    weighed = survey_of(tmp_path / "kg", events, {"model.catches": "gamma", "gears.line": LINE})
    weighed.run()
    table = sefra_cli.compare([weighed.run_dir, project.run_dir]).results
    stocks = pd.DataFrame(table.rows, columns=table.header)["Biomass (t)"]
    assert stocks.str.endswith("individuals").tolist() == [False, True]

    project.set({"validation.replicates": 2})
    sefra_cli.validate(project.config, run_dir=project.run_dir)
    assert "abundance in 2021" in set(project.table("validate/summary")["quantity"])
