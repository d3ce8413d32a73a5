"""The line that a terminal shows while the solver runs."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmapf_ros.solver import Progress

_ERASE = "\r\x1b[K"


class ProgressLine:
    """Writes to standard error, and only if that is a terminal."""

    def __init__(self, objectives: Sequence[str], time_limit: float) -> None:
        self._objectives, self._time_limit = objectives, time_limit
        self._state = "looking for a first plan"
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)

    def __enter__(self) -> ProgressLine:
        if sys.stderr.isatty():
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join()

    def update(self, progress: Progress) -> None:
        if progress.cost:
            cost, bound = progress.cost, progress.lower_bound
            parts = (f"{name} {cost[name]} (>= {bound.get(name, 0)})" for name in self._objectives)
            self._state = ", ".join(parts) + "; Ctrl-C keeps this plan"

    def _keep_drawing(self) -> None:
        started = time.monotonic()
        while not self._ended.wait(0.1):
            text = f"{time.monotonic() - started:.1f}/{self._time_limit:g} s  {self._state}"
            print(
                _ERASE + text[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True
            )
        print(_ERASE, end="", file=sys.stderr, flush=True)
