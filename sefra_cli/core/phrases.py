"""Numbers and lists as they read in messages, the terminal summary and the report."""

import difflib
import math
from collections.abc import Iterable


def number(value: float, digits: int = 2) -> str:
    """Write a number with at least `digits` significant figures, and all before the point."""
    if math.isnan(value):
        return "–"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    rounded = float(f"{value:.{digits - 1}e}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(rounded))))
    return f"{value:,.{decimals}f}"


def amount(value: float) -> str:
    """Write a count or an effort, with no decimals if it is whole."""
    return f"{value:,.0f}" if float(value).is_integer() else number(value, 4)


def interval(median: float, lower: float, upper: float, digits: int = 2) -> str:
    if lower == upper != 0:
        return number(median, digits)
    return f"{number(median, digits)} ({number(lower, digits)}–{number(upper, digits)})"


def percent(share: float, decimals: int = 1) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.{decimals}f}%"


def probability(share: float) -> str:
    """Write a share of draws, which can never show that something is impossible or certain."""
    if share < 0.001:
        return "<0.1%"
    if share > 0.999:
        return ">99.9%"
    return percent(share, 0 if 0.1 <= share <= 0.9 else 1)


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {number(value)}"


def count(quantity: float, noun: str, plural: str | None = None) -> str:
    """Write a quantity with its noun, as in `1 tow` or `2,000 tows`."""
    return f"{amount(quantity)} {noun if quantity == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """Join items as in `a, b and c`. Those beyond `most` are only counted."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest valid word, or else lists them all."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if len(folded) < 2:
        return f"The only choice is {listing(folded.values())}." if folded else "There are none."
    return f"The choices are {listing(folded.values(), most=30)}."


def change(share: float) -> str:
    """Write a relative change as a percentage with its sign."""
    if math.isnan(share):
        return "–"
    decimals = 1 if abs(share) < 0.01 else 0
    return f"{share:+.{decimals}%}".replace("-", "−")
