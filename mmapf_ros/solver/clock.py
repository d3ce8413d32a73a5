"""The time limit and the caller's cancel, as one question."""

from __future__ import annotations

import threading
import time


class OutOfTime(Exception):
    """The time limit passed, or the caller cancelled."""


class Clock:
    def __init__(self, seconds: float, cancel: threading.Event | None = None, parent: Clock | None = None):
        self.started = time.monotonic()
        self.deadline = self.started + seconds
        self._cancel = cancel
        self._parent = parent

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def cancelled(self) -> bool:
        return bool(self._cancel and self._cancel.is_set()) or bool(self._parent and self._parent.cancelled)

    @property
    def expired(self) -> bool:
        return self.left <= 0 or self.cancelled

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def part(self, seconds: float, cancel: threading.Event | None = None) -> Clock:
        """A clock that runs out no later than this one."""
        return Clock(min(seconds, self.left), cancel, self)
