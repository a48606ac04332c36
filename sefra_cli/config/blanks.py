"""The blanks that `sefra init --from` leaves in a draft. Each one stops a run."""

from collections.abc import Iterator
from typing import Any

BLANK = "<FILL IN"


def blanks_in(data: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """The keys of each blank, and the remedy that it states."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from blanks_in(value, (*keys, key))
    elif isinstance(data, str) and data.startswith(BLANK):
        yield keys, f"Replace it{data.removeprefix(BLANK).removesuffix('>')}."
