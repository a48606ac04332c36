"""Give freed memory back to the system, so that one step's peak does not add to the next."""

import ctypes
import gc
import sys
from contextlib import suppress

import pyarrow as pa


def release_memory(thoroughly: bool = False) -> None:
    """Release what Arrow has freed. Being thorough takes a tenth of a second or more."""
    if thoroughly:
        gc.collect()
    pa.default_memory_pool().release_unused()
    if thoroughly and sys.platform == "linux":
        # glibc keeps freed arrays of up to 32 MB, which is a column of four million events.
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)
