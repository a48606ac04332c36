import numpy as np
import pytest

from sefra_cli.stats.summaries import row_of, rows_of, summarise

SUMMARY = summarise(
    np.arange(12.0).reshape(3, 2, 2), quantity=["deaths", "risk"], period=["2020", "2021"]
)


def test_rows_are_found_by_their_labels():
    assert list(rows_of(SUMMARY, quantity="risk")["q50"]) == [6, 7]
    assert row_of(SUMMARY, period="2021", quantity="deaths")["q50"] == 5


@pytest.mark.parametrize(("quantity", "rows"), [("risk", 2), ("pst", 0)])
def test_a_look_up_never_picks_among_rows(quantity, rows):
    with pytest.raises(LookupError, match=f"{rows} rows"):
        row_of(SUMMARY, quantity=quantity)
