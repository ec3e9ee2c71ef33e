"""Signals, turned into an orderly stop."""

import signal
import threading
import time
from pathlib import Path
from types import FrameType
from typing import Any, Self

from hpcmlmc.errors import Stopped

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)


class Interrupts:
    """While active, a signal is only noted: `check` raises where stopping loses nothing."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._request: Path | None = None
        self._looked_at = 0.0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                # Under nohup a logout should go on being ignored.
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def watch(self, request: Path) -> None:
        """Stop also when this file appears."""
        request.unlink(missing_ok=True)
        self._request = request

    def check(self) -> None:
        if self._request and time.monotonic() - self._looked_at > 0.5:
            self._looked_at = time.monotonic()
            if self._request.exists():
                raise Stopped("it was cancelled")
        if self.received:
            raise Stopped(f"it was interrupted by {signal.Signals(self.received).name}")

    def sleep(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            self.check()
            time.sleep(min(left, 0.05))
        self.check()

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.received == number == signal.SIGINT:
            raise KeyboardInterrupt  # the user insists
        self.received = number
