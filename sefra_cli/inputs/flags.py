"""Yes and no, as people write them."""

import math

_YES = {"y", "yes", "t", "true", "1", "1.0", "1,0", "x", "observed", "alive", "live", "a"}
_NO = {"n", "no", "f", "false", "0", "0.0", "0,0", "unobserved", "not observed", "dead", "d"}


def parse_flag(text: str) -> float:
    """1, 0, or NaN for anything else."""
    word = text.strip().lower()
    return 1.0 if word in _YES else 0.0 if word in _NO else math.nan
