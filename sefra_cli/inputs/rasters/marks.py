"""Large values that stand for no data, in a file that does not say so."""

from pathlib import Path

import numpy as np

from sefra_cli.errors import refusal
from sefra_cli.inputs.rasters.slices import Packing
from sefra_cli.inputs.reading_log import ReadingLog

_NINES = [10**digits - 1 for digits in range(2, 10)]
_LARGEST_OF_TYPE = [2**bits - less for bits in (7, 8, 15, 16, 31, 32) for less in (1, 2)]
_MARKS = np.array([*_NINES, *_LARGEST_OF_TYPE, 99.99, 999.9, 9999.9, 1e10, 1e20, 1e30])
# How many times larger than every other value a mark must be.
_DOUBTFUL, _IMPOSSIBLE = 3, 20


def question_marks(
    values: np.ndarray, packing: Packing, path: Path, key: str, log: ReadingLog
) -> None:
    largest = float(np.nanmax(values, initial=0))
    matches = _MARKS[np.isclose(_MARKS * packing.scale + packing.offset, largest, 2e-7, 0)]
    if not len(matches):
        return
    # A file may have several marks, such as 254 for land and 255 for no survey.
    is_marked = values > 0.98 * largest
    next_largest = float(np.nanmax(abs(values[~is_marked]), initial=0))
    # With no other value above 0, this is a map of presence.
    if not next_largest or largest < _DOUBTFUL * next_largest:
        return
    mark = matches[0]
    cause = f"some cells hold {mark:.10g}, which is a usual mark for no data"
    gap = "it is far above every other value"
    remedy = (
        f"If it marks no data, set `{key}.no_data: {mark:.10g}`. "
        f"If it is a true value, set `{key}.no_data: none`."
    )
    could_be_chance = mark < 254 or (mark < 9999 and is_marked.sum() == 1)
    if largest >= _IMPOSSIBLE * next_largest and not could_be_chance:
        raise refusal(path, f"{cause}, and {gap}.", remedy)
    finding = f"In {path.name}, {cause}, and {gap}. It was read as a true value."
    log.warn(key, "no_data_mark", "A value that may mark no data", finding, remedy)
