import math

import pytest

from sefra_cli.core import phrases


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"), (0.2449, "0.24"), (6, "6.0"), (9.96, "10"), (0.0996, "0.10"), (747.4, "747"),
        (12345.6, "12,346"), (-0.5, "-0.50"), (1.23e-5, "1.2e-05"), (2e9, "2.0e+09"),
        (math.nan, "–"), (math.inf, "inf"),
    ],
)  # fmt: skip
def test_number(value, text):
    assert phrases.number(value) == text


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "<0.1%"), (0.004, "0.4%"), (0.5, "50%"), (0.996, "99.6%"), (1, ">99.9%"), (math.nan, "–")],
)
def test_a_probability_is_never_certain(share, text):
    assert phrases.probability(share) == text


def test_amounts_counts_and_intervals():
    assert [phrases.amount(value) for value in (1446.0, 2.5)] == ["1,446", "2.500"]
    assert [phrases.count(n, "tow") for n in (0, 1, 2000)] == ["0 tows", "1 tow", "2,000 tows"]
    assert phrases.count(2, "fishery", "fisheries") == "2 fisheries"
    assert phrases.interval(6, 3.33, 10.2) == "6.0 (3.3–10)"
    assert [phrases.p_value(p) for p in (0, 0.034)] == ["p < 0.001", "p = 0.034"]


def test_listing():
    assert [phrases.listing(items) for items in ("", "a", "abc")] == ["", "a", "a, b and c"]
    assert phrases.listing("abcde", most=2) == "a, b and 3 more"
    assert phrases.listing("ab", last="or") == "a or b"


def test_suggestion():
    assert phrases.suggestion("RMX", ["Rmax", "label"]) == "Did you mean 'Rmax'?"
    assert phrases.suggestion("zzz", ["a", "b"]) == "The choices are a and b."
    assert phrases.suggestion("zzz", ["a"]) == "The only choice is a."
    assert phrases.suggestion("zzz", []) == "There are none."
