"""One command's session: it turns signals and errors into the documented exit codes."""

import atexit
import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TYPE_CHECKING

from sefra_cli.core.errors import InputError

if TYPE_CHECKING:
    from sefra_cli.cli.terminal import Terminal


EXIT_BAD_INPUT = 2
EXIT_FAILED_CHECKS = 3
STOPPED = "Stopped. Finished stages are kept; run again to go on."
GRACE_SECONDS = 4.0
_SHOW_CURSOR = "\x1b[?25h\n"


class StopSignals:
    """Makes SIGTERM act as Ctrl-C, which is the one signal that stops the embedded sampler."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.previous = {
            signal.SIGINT: signal.signal(signal.SIGINT, self._interrupt),
            signal.SIGTERM: signal.signal(signal.SIGTERM, self._terminate),
        }
        # Python runs no handler during a call into C, but it does write the signal to this socket.
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self._previous_wakeup = signal.set_wakeup_fd(self._writer.fileno())
        self._finished = threading.Event()
        threading.Thread(target=self._exit_if_stuck, daemon=True).start()

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        raise KeyboardInterrupt

    def _terminate(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler):
            handler(signal.SIGINT, frame)

    def _exit_if_stuck(self) -> None:
        """End the process if it has not stopped soon after a signal.

        One step of a large model can take minutes, and a run directory is safe against any kill.
        """
        with self._reader:
            while numbers := self._reader.recv(1):
                if numbers[0] in self.previous and not self._finished.wait(GRACE_SECONDS):
                    with suppress(OSError):
                        cursor = _SHOW_CURSOR if os.isatty(2) else ""
                        os.write(2, f"{cursor}{STOPPED}\n".encode())
                    os._exit(128 + numbers[0])

    def raise_if_received(self) -> None:
        # A finaliser or a C callback can swallow the first KeyboardInterrupt.
        if self.received:
            raise KeyboardInterrupt

    def restore(self) -> None:
        self._finished.set()
        signal.set_wakeup_fd(self._previous_wakeup)
        self._writer.close()
        for number, handler in self.previous.items():
            signal.signal(number, handler)


@contextmanager
def session(quiet: bool, as_json: bool) -> Iterator["Terminal"]:
    """Yield the terminal for a command, and end the process with the right code if it stops."""
    signals = StopSignals()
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
