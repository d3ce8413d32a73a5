"""How hard, and by which means, the solver tries."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from mmapf_ros.model.errors import InputError

Engine = Literal["auto", "clingo", "search"]
ENGINES: tuple[Engine, ...] = get_args(Engine)


@dataclass(frozen=True)
class Options:
    time_limit: float = 10.0  # seconds
    engine: Engine = "auto"
    # Stop after a first plan and this many rounds of improvement, without waiting for a proof.
    # The result then does not depend on the machine's speed, unless the time limit is hit.
    rounds: int | None = None
    seed: int = 0
    memory_limit_mb: int = 4096  # of the clingo worker
    # With `rounds`: routes given as `keep` stay as they are, if the other robots find a way round them.
    steady: bool = False
    # If False, gives up when search's first effort leaves collisions: for callers with other ways out.
    persist: bool = True

    def __post_init__(self) -> None:
        if not (math.isfinite(self.time_limit) and self.time_limit > 0):
            raise InputError(f"the time limit must be a positive number of seconds, not {self.time_limit}")
        if self.engine not in ENGINES:
            raise InputError(f"unknown engine {self.engine!r}: choose from {', '.join(ENGINES)}")
