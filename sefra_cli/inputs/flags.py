"""Yes and no, and alive and dead, as people write them."""

import math

_PLAIN = dict.fromkeys(("y", "yes", "t", "true", "1", "1.0", "1,0"), 1.0) | dict.fromkeys(
    ("n", "no", "f", "false", "0", "0.0", "0,0"), 0.0
)
# Kept apart: an X marks an observed tow, but need not mean that an animal lived.
_FLAGS = _PLAIN | {"x": 1.0, "observed": 1.0, "unobserved": 0.0, "not observed": 0.0}
_STATUSES = _PLAIN | {"alive": 1.0, "live": 1.0, "a": 1.0, "released alive": 1.0}
_STATUSES |= {"dead": 0.0, "d": 0.0}
UNKNOWN_STATUS = ("unknown", "u", "?")
HEADERS_OF_DEATHS = ("dead", "is_dead", "died", "death", "killed", "mortality")


def parse_flag(text: str) -> float:
    """1, 0, or NaN for anything else."""
    return _FLAGS.get(text.strip().lower(), math.nan)


def parse_status(text: str) -> float:
    """1 for alive, 0 for dead, or NaN."""
    return _STATUSES.get(text.strip().lower(), math.nan)
