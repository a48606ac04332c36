"""All that is read is either used or accounted for, however the table is cut into chunks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.grooming.fleet import CAPTURES, Fleet, events

LENIENT = {
    "priors.p_live": "beta(1, 3)",
    "fishery_groups": {"X": {}, "Y": {"where": {"fishery_group": "Y"}}},
    "groom": {
        "years": {"min": 2020},
        "study_area": {"west": 170, "east": -170, "south": -50, "north": -40},
        "impute": {"days": 1},
        "excess_coverage": "raise_effort",
        "unknown_status": "dead",
        **dict.fromkeys(["unmatched_rows", "incomplete_events", "unlinked_captures"], "drop"),
    },
}


def messy(seed, n):
    rng = np.random.default_rng(seed)
    rows = events(
        n,
        vessel=rng.choice(["A", "B", ""], n),
        date=pd.Timestamp("2019-12-31") + pd.to_timedelta(rng.integers(0, 120, n), "h"),
        longitude=rng.choice([175, 175, 185, 160, np.nan], n),
        fishery_group=rng.choice(list("XXYYZ"), n),
        effort=rng.choice([0, 1.5, 4, 8, np.nan], n),
        observed=rng.choice([0, 1, np.nan], n),
    )
    rows = pd.concat([events(1, event_id=[0], fishery_group="X"), rows, rows[: n // 4]])
    observers = pd.DataFrame({"event_id": rng.integers(1, n + 3, n // 2 + 1)})
    observers["observed_effort"] = rng.choice([0, 1, 6, np.nan], len(observers))
    captures = pd.DataFrame(
        {
            "event_id": rng.integers(1, n + 3, n),
            "species": rng.choice(["seal", "seal", "shag"], n),
            "alive": rng.choice(["yes", "no", ""], n),
            "count": rng.integers(0, 4, n),
        }
    )
    return rows, observers, captures


@settings(
    max_examples=6,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(seed=st.integers(0, 10**6), n=st.integers(1, 30), chunks=st.integers(2, 5))
def test_nothing_is_lost(tmp_path_factory, chunk_rows, seed, n, chunks):
    rows, observers, captures = messy(seed, n)
    whole, fleet = (Fleet(tmp_path_factory.mktemp("fleet")) for _ in range(2))
    for each, size in [(whole, 1000), (fleet, -(-len(rows) // chunks))]:
        chunk_rows(size)
        each.give(rows, LENIENT, observers=observers, captures=captures).groom()
    for name in ("strata", "ledger", "captures", "set_aside_captures"):
        pd.testing.assert_frame_equal(fleet.read(name), whole.read(name))
    assert fleet.aside() == whole.aside()

    ledger, changes, used = fleet.read("ledger"), fleet.read("changes"), fleet.read("events")
    for table, read, kept in [
        ("effort", rows, used),
        ("captures", captures, fleet.read("captures")),
        ("observers", observers, None),
    ]:
        aside = fleet.read("set_aside" if table == "effort" else f"set_aside_{table}")
        own = ledger[ledger["table"] == table].set_index("rule")
        assert aside["rule"].value_counts().to_dict() == dict(
            own["rows_dropped"][lambda dropped: dropped > 0]
        )
        assert list(own["rows_in"]) == [len(read), *own["rows_out"][:-1]]
        assert list(aside["reason"]) == list(own["description"][aside["rule"]])
        assert set(aside["source_file"]) <= {f"{table}.csv"}
        if len(aside):
            ids = read["event_id"].iloc[aside["source_line"] - 2]
            assert list(ids) == list(aside["event_id"].astype(int))
        if kept is not None:
            lines = sorted([*kept["source_line"], *aside["source_line"]])
            assert lines == list(range(2, len(read) + 2))

    edits = changes[changes["column"] == "effort"]
    added = edits["new_value"].sum() - edits["old_value"].sum()
    effort = fleet.read("strata")["effort"].sum()
    set_aside = fleet.read("set_aside").get("effort", pd.Series([0])).sum()
    assert rows["effort"].sum() + added == pytest.approx(effort + set_aside)
    assert rows["effort"].sum() - ledger["effort_lost"].sum() == pytest.approx(effort)
    assert used["effort"].sum() == pytest.approx(effort)
    caught = fleet.read("strata")[CAPTURES].sum(axis=None)
    assert captures["count"].sum() - ledger["captures_lost"].sum() == caught
    changed = changes.groupby("rule")["source_line"].nunique().to_dict()
    assert changed == dict(ledger.set_index("rule")["rows_changed"][lambda rows: rows > 0])
