"""Turn signals and errors into the documented exit codes."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sefra_cli.cli.signals import STOPPED, Signals
from sefra_cli.errors import InputError

if TYPE_CHECKING:
    from sefra_cli.cli.terminal import Terminal

EXIT_BAD_INPUT = 2
EXIT_FAILED_CHECKS = 3


@contextmanager
def session(quiet: bool, as_json: bool) -> Iterator["Terminal"]:
    signals = Signals()
    # Imports and figures make many objects that last, and looking them over again is slow.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        from sefra_cli.cli.terminal import Terminal

        terminal = Terminal(quiet, as_json, signals.raise_if_received)
        try:
            yield terminal
        except InputError as error:
            terminal.show_problems(error.problems, error.inputs)
            terminal.show_notes(getattr(error, "__notes__", []))
            raise SystemExit(EXIT_BAD_INPUT) from None
        signals.raise_if_received()
    except BaseException as error:
        # An interrupted import can surface as any exception.
        if signals.received is None:
            raise
        print(*getattr(error, "__notes__", []), STOPPED, sep="\n", file=sys.stderr)
        raise SystemExit(128 + signals.received) from None
    finally:
        signals.restore()
