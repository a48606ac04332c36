import numpy as np
import pandas as pd
import pytest

from tests.grooming.fleet import events


def nearest(rows, row, column, by):
    if pd.notna(row[column]):
        return row[column]
    gaps = [
        (abs(other["date"] - row["date"]), other["date"], place, other[column])
        for place, other in enumerate(rows)
        if row["vessel"] and pd.notna(other[column]) and all(other[n] == row[n] for n in by)
    ]
    return min(gaps)[-1] if gaps and min(gaps)[0] <= pd.Timedelta(days=1) else np.nan


@pytest.mark.parametrize("chunk", [23, 1000])
def test_against_brute_force(fleet, chunk_rows, chunk):
    rng, n = np.random.default_rng(1), 90
    rows = events(
        n,
        vessel=rng.choice(["A", "B", ""], n),
        fishery_group=rng.choice(["X", "Y"], n),
        date=pd.Timestamp("2020-03-01") + pd.to_timedelta(12 * rng.integers(0, 40, n), "h"),
        longitude=np.where(rng.random(n) < 0.3, np.nan, 10 + np.arange(n)),
        effort=np.where(rng.random(n) < 0.3, np.nan, 1 + np.arange(n)),
    )
    table = rows.to_dict("records")
    expected = pd.DataFrame(
        {
            "longitude": [nearest(table, row, "longitude", ["vessel"]) for row in table],
            "effort": [nearest(table, row, "effort", ["vessel", "fishery_group"]) for row in table],
        }
    ).dropna()
    chunk_rows(chunk)
    fleet.give(rows, {"groom.study_area": {"west": 0, "east": 180, "south": -50, "north": 0}})
    assert "raise `groom.impute.days`" in fleet.refusal({"groom.impute.days": 1}, code="bad_row")
    fleet.groom({"groom.incomplete_events": "drop"})
    assert fleet.used("source_line") == list(expected.index + 2)
    assert fleet.read("events")[list(expected)].to_dict("list") == expected.to_dict("list")
    assert fleet.checks["imputed"].status == "warn"
