"""Stop on SIGINT or SIGTERM: in good order if that is quick, and otherwise at once."""

import os
import signal
import socket
import threading
from contextlib import suppress
from types import FrameType

STOPPED = "Stopped. Finished stages are kept; run again to go on."
GRACE_SECONDS = 4.0
_SHOW_CURSOR = "\x1b[?25h\n"


class Signals:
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
        threading.Thread(target=self._watch, daemon=True).start()

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        raise KeyboardInterrupt

    def _terminate(self, number: int, frame: FrameType | None) -> None:
        self.received = self.received or number
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler):
            handler(signal.SIGINT, frame)

    def _watch(self) -> None:
        """One step of a large model can take minutes. A run directory is safe against any kill."""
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
