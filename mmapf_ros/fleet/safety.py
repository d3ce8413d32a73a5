"""The rule that keeps robots apart. It reads only geometry, so no plan, new map or restart breaks it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.geometry import Segment, gap_between, project

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Spacing:
    """The least distances, in metres, from the centre line of a move."""

    to_stretch: float  # to what another robot may drive
    to_body: float  # to where another robot is measured to be


def crowds(move: Segment, held: Segment, distance: float, stands: bool) -> bool:
    """Whether a move comes too near. Leaving a standing robot that is too near already is allowed."""
    gap = gap_between(move, held)
    if gap >= distance - _ROUNDING:
        return False
    return not (stands and gap > distance / 2 and gap >= project(move[0], *held)[1] - _ROUNDING)


def holder_of(move: Segment, mover: Agent, agents: Iterable[Agent], spacing: Spacing) -> Agent | None:
    """A robot that holds floor which this move needs, if there is one."""
    reach = math.dist(*move) + spacing.to_stretch
    for other in agents:
        if other is mover or not other.nodes:
            continue
        last, extent = other.nodes[other.reached].at, 0.0
        for index in range(other.reached + 1, other.released + 1):
            extent += other.nodes[index].length
        if math.dist(move[0], last) > reach + max(extent, math.dist(last, other.position or last)):
            continue
        if any(crowds(move, held, spacing.to_stretch, other.standing) for held in other.stretch()):
            return other
        if (body := other.body()) and crowds(move, body, spacing.to_body, other.standing):
            return other
    return None
