import numpy as np
import pandas as pd
import pytest

from sefra_cli.pipeline import compact


@pytest.fixture
def events():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            # Each slice meets other vessels, and not in the order of their spelling.
            "vessel": np.repeat(["Tūī", "b", "", "A", "b"], 20),
            "depth": rng.choice([10, 20, np.nan], 100),
            "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(3, size=100), "D"),
            "line": np.arange(100),
        }
    )
    return table.set_axis(rng.permutation(200)[:100])


def test_slices_join_into_the_same_table(events, monkeypatch):
    monkeypatch.setattr(compact, "SLICE_ROWS", 30)
    table = compact.joined(compact.slices_of(events))
    assert list(table["vessel"].cat.categories) == ["", "A", "Tūī", "b"]
    pd.testing.assert_frame_equal(compact.as_text(table), events)


def test_a_column_that_one_chunk_lacks_is_empty_there(events):
    chunks = [events[:50], events[50:].drop(columns=["vessel", "depth"])]
    pd.testing.assert_frame_equal(compact.as_text(compact.joined(chunks)), pd.concat(chunks))


def test_categories_sort_as_their_text_does(events, monkeypatch):
    monkeypatch.setattr(compact, "_MANY_EVENTS", 0)
    table, keys = compact.joined([events]), ["vessel", "depth", "date"]
    compact.sort_in_place(table, keys)
    pd.testing.assert_frame_equal(compact.as_text(table), events.sort_values(keys))
