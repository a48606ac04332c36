"""Yes and no, and alive and dead, as people write them."""

import math
import re

_PLAIN = dict.fromkeys(("y", "yes", "t", "true", "1", "1.0", "1,0"), 1.0) | dict.fromkeys(
    ("n", "no", "f", "false", "0", "0.0", "0,0"), 0.0
)
# Kept apart: an X marks an observed tow, but need not mean that an animal lived.
_FLAGS = _PLAIN | {"x": 1.0, "observed": 1.0, "unobserved": 0.0, "not observed": 0.0}
_STATUSES = _PLAIN | {"alive": 1.0, "live": 1.0, "a": 1.0, "released alive": 1.0}
_STATUSES |= {"dead": 0.0, "d": 0.0}
UNKNOWN_STATUS = ("unknown", "u", "?")
_DEATH = re.compile(
    r"dead|death|died|kill|mortal|drown|deceas|fatal|lethal|muert|(^|_)(morte?s?|tot|doa)($|_)"
)
_LIFE = re.compile(r"live|surviv|viv|leb|(^|_)(not|non)")


def names_deaths(words: str) -> bool:
    """Whether a header, as `header_key` gives it, is about dead animals and not about live ones."""
    return bool(_DEATH.search(words)) and not _LIFE.search(words)


def parse_flag(text: str) -> float:
    """1, 0, or NaN for anything else."""
    return _FLAGS.get(text.strip().lower(), math.nan)


def parse_status(text: str) -> float:
    """1 for alive, 0 for dead, or NaN."""
    return _STATUSES.get(text.strip().lower(), math.nan)
