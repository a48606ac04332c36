"""What `model.candidates: auto` may add to the terms: bends, interactions and yearly change.

Each is pooled, with its own sd. So one that the data do not support shrinks to nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.smooths import FEWEST_VALUES, Smooth, bends_in, change_in
from sefra_cli.methods.capture_rate.tables import TERM

_MOST_COLUMNS = 400  # of one addition, other than a field's
_MOST_INTERACTIONS = 15  # those of the terms that are written first


@dataclass(frozen=True)
class Addition:
    term: str
    by: str | None  # `year`, or a term with levels; None for the bends of a linear or log term

    @property
    def name(self) -> str:
        return f"{self.term} by {self.by}" if self.by else f"{self.term} bends"

    def part(self, records: pd.DataFrame, config: CaptureRateConfig) -> Smooth:
        if self.by:
            return change_in(self.term, self.by, records, config)
        return bends_in(self.term, records, config)


def possible_additions(config: CaptureRateConfig) -> list[Addition]:
    """Return those that the stated model lacks, whatever the records are."""
    terms = config.model.terms
    with_levels = [name for name, term in terms.items() if term.has_levels or term.where]
    varying = [name for name, term in terms.items() if term.has_column and term.type != "offset"]
    found = [Addition(name, None) for name in terms if terms[name].type in {"linear", "log"}]
    paired = [name for name in terms if name in {*with_levels, *varying}]
    for pair in sorted(combinations(paired, 2), key=lambda pair: paired.index(pair[1])):
        term, by = pair if pair[1] in with_levels else pair[::-1]
        if by in with_levels:
            found.append(Addition(term, by))
    if config.model.year_effects != "none":
        changing = [name for name in terms if name in with_levels or terms[name].type == "field"]
        found += [Addition(name, YEAR) for name in changing]
    stated: list[set[str | None]] = [{*term.between} for term in terms.values()]
    stated += [{name, term.by} for name, term in terms.items() if term.by]
    return [each for each in found if {each.term, each.by} not in stated and each.name not in terms]


def additions_for(records: pd.DataFrame, config: CaptureRateConfig) -> Iterator[Addition]:
    """Yield those that add something on these records, and are not too large."""
    interactions = 0
    for addition in possible_additions(config):
        if config.model.terms[addition.term].type == "field":
            if records["fishing_year"].nunique() > 1:
                yield addition
            continue
        values = records[TERM + addition.term]
        if not addition.by:
            if values.nunique() >= FEWEST_VALUES:
                yield addition
            continue
        levels = records["fishing_year" if addition.by == YEAR else TERM + addition.by]
        is_crossed = len(set(zip(values, levels, strict=True))) > max(
            values.nunique(), levels.nunique()
        )
        if not is_crossed and config.model.terms[addition.term].has_levels:
            continue
        if levels.nunique() > 1 and addition.part(records, config).size <= _MOST_COLUMNS:
            interactions += addition.by != YEAR
            if addition.by == YEAR or interactions <= _MOST_INTERACTIONS:
                yield addition
