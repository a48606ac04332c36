import pytest

from docs.generate_checks import page, with_titles


def test_a_check_must_be_explained_and_a_row_must_have_its_check():
    text = page()
    (row,) = [line for line in text.splitlines() if "`r_hat`" in line]
    assert row.startswith("| **R-hat**<br>`r_hat`<br>Fails above 1.01 | R-hat compares")
    with pytest.raises(LookupError, match=r"add a row.*r_hat"):
        with_titles(text.replace(row, ""))
    with pytest.raises(LookupError, match="remove the row of `s_hat`"):
        with_titles(text.replace("`r_hat`", "`s_hat`"))
