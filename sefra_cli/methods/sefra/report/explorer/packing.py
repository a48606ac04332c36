"""Arrays as text that numbers.js reads."""

import base64

import numpy as np

LOG_STEP = 0.001  # so a value is kept to within 0.05%
CODE_OF_ONE = 40_000
BYTES_PER_VALUE = 2 * 4 / 3  # two bytes, in base 64


def log_codes(values: np.ndarray) -> np.ndarray:
    """Return two bytes for each value. The code 0 is for zero, and for less than 1e-17."""
    codes = np.log(np.maximum(values, 1e-300)) / LOG_STEP + CODE_OF_ONE
    return codes.round().clip(0, 2**16 - 1).astype("<u2")


def as_text(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()
