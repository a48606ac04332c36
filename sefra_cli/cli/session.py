"""Turn signals and errors into the documented exit codes."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import TYPE_CHECKING

from sefra_cli.errors import InputError

if TYPE_CHECKING:
    from sefra_cli.cli.terminal import Terminal

EXIT_BAD_INPUT = 2
EXIT_FAILED_CHECKS = 3


class _Signals:
    """Makes SIGTERM act as Ctrl-C, which is the one signal that stops the embedded sampler."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.previous = {
            signal.SIGINT: signal.signal(signal.SIGINT, self._interrupt),
            signal.SIGTERM: signal.signal(signal.SIGTERM, self._terminate),
        }

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        raise KeyboardInterrupt

    def _terminate(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler):
            handler(signal.SIGINT, frame)

    def raise_if_received(self) -> None:
        # A finaliser or a C callback can swallow the first KeyboardInterrupt.
        if self.received:
            raise KeyboardInterrupt

    def restore(self) -> None:
        for number, handler in self.previous.items():
            signal.signal(number, handler)


@contextmanager
def session(quiet: bool, as_json: bool) -> Iterator["Terminal"]:
    signals = _Signals()
    # Imports and figures make many objects that last, and looking them over again is slow.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        from sefra_cli.cli.terminal import Terminal

        terminal = Terminal(quiet, as_json, signals.raise_if_received)
        try:
            yield terminal
        except InputError as error:
            terminal.show_problems(error.problems)
            raise SystemExit(EXIT_BAD_INPUT) from None
        signals.raise_if_received()
    except BaseException:
        # An interrupted import can surface as any exception.
        if signals.received is None:
            raise
        print("Stopped. Finished stages are kept; run again to go on.", file=sys.stderr)
        raise SystemExit(128 + signals.received) from None
    finally:
        signals.restore()
