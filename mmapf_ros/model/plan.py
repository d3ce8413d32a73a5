"""What the solver answers: routes and their cost, or the reason why there are none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Status = Literal["optimal", "feasible", "infeasible", "timeout"]
Cost = Mapping[str, int]  # by objective

TRANSIT = -1


@dataclass(frozen=True)
class Route:
    """One robot's steps, from 0 to its finish."""

    at: tuple[int, ...]  # a vertex, or TRANSIT
    charging: frozenset[int] = frozenset()  # the charging steps
    battery: tuple[int, ...] | None = None  # the level at each step

    @property
    def finish(self) -> int:
        return len(self.at) - 1

    @cached_property
    def at_array(self) -> NDArray[np.int64]:
        array = np.fromiter(self.at, np.int64, len(self.at))
        array.flags.writeable = False
        return array


class Cause(Enum):
    UNREACHABLE = "unreachable"  # a goal or waypoint that no route leads to
    SHARED_START = "shared_start"
    SHARED_GOAL = "shared_goal"
    BLOCKED_BY_FIXED = "blocked_by_fixed"
    BATTERY = "battery"
    CANNOT_PASS = "cannot_pass"
    MAX_STEPS = "max_steps"
    TIME_LIMIT = "time_limit"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class Reason:
    cause: Cause
    robots: tuple[str, ...]  # those at fault
    text: str
    remedy: str = ""  # a change that was checked to help

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()


@dataclass(frozen=True)
class Plan:
    """With status `optimal` or `feasible` it has routes and a cost, and otherwise a reason."""

    status: Status
    routes: Mapping[str, Route] = field(default_factory=dict)  # by robot name
    cost: Cost = field(default_factory=dict)  # all four objectives
    lower_bound: Cost = field(default_factory=dict)  # the problem's objectives
    seconds: float = 0.0
    first_plan_seconds: float | None = None
    reason: Reason | None = None

    @property
    def found(self) -> bool:
        return self.status in ("optimal", "feasible")
