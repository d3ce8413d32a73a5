"""Sends idle robots to charge, shares the chargers, and notices a charge that gets nowhere."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

from mmapf_ros.fleet.agent import Agent
from mmapf_ros.fleet.brief import Errand
from mmapf_ros.fleet.energy import Energy, Pace
from mmapf_ros.fleet.geometry import Point
from mmapf_ros.fleet.roads import Roads
from mmapf_ros.fleet.settings import Settings

_RISE = 0.003  # that shows that a charger works
_FALL, _DOCKING = 0.025, 10.0  # a level lost on a charger, over so many seconds, shows that it does not
_COUNTS_AS_FULL = 0.7  # a charge that stops above this has ended; below it, the charger has failed
_WORTH_A_TRIP = 0.25  # above the threshold: a robot with this much gives its charger to one that waits
_TURN = 0.1  # that a robot may gain over one that is about to run into its reserve
_BUSY_SECONDS = 60.0  # what it counts against a charger that a job's plan uses it
_CHANGE_OVER = 20.0  # seconds for one robot to leave a charger and the next to dock
_EARLIEST = 0.6  # the highest level at which a robot charges so as to spare others a queue
_RETRY = 3.0  # seconds after an errand that had no plan
_AVOID = 60.0  # seconds for which its charger is the robot's last choice


class Charging:
    def __init__(self, settings: Settings, agents: Mapping[str, Agent]) -> None:
        self.settings, self._agents = settings, agents
        self.roads: Roads | None = None
        self.pace = Pace()
        self.jobs_queue = False
        self.errands: dict[str, Errand] = {}  # by robot
        self.dead: dict[str, tuple[float, str]] = {}  # by charger: until when, and the robot that it failed
        self.stranded: dict[str, float] = {}  # by robot, the level that it would need to reach a charger
        self.leaving: set[str] = set()  # robots that are to make room at their charger
        self._ceilings: dict[str, tuple[float, float]] = {}  # by robot: the level, and until when it counts
        self._rises: dict[str, tuple[float, float]] = {}  # by charging robot: its best level, and since when
        self._turned_away: dict[str, float] = {}  # by robot: when its errand last had no plan
        self._missed: dict[tuple[str, str], float] = {}  # the same, by robot and charger
        self._names: dict[Point, str] = {}

    def set_roads(self, roads: Roads) -> None:
        self.roads, chargers = roads, roads.site.chargers
        self._names = {(spot.x, spot.y): name for name, spot in chargers.items()}
        self.errands = {robot: errand for robot, errand in self.errands.items() if errand.charger in chargers}

    def charger_at(self, at: Point) -> str:
        return self._names.get(at, "")

    def energy(self, agent: Agent) -> Energy | None:
        spec = self.roads.site.description.battery if self.roads else None
        if spec is None or agent.gauge.level is None:
            return None
        ceiling = self._ceilings.get(agent.name, (1.0, 0.0))[0]
        return Energy(spec, agent.gauge.level, agent.gauge.drain_ratio, self.pace.value, ceiling)

    def wants_to_go_on(self, agent: Agent) -> bool:
        """Whether it is low, or on its way up from low: while jobs queue, charging first loses nothing."""
        energy = self.energy(agent)
        if energy is None or agent.name not in self.errands:
            return False
        return energy.level < self._threshold(agent, energy) + _WORTH_A_TRIP

    def watch(self, agent: Agent, now: float) -> bool:
        """For a robot that stands where it is to charge. True if the charge has stalled."""
        node, energy = agent.nodes[agent.reached], self.energy(agent)
        charger = self.charger_at(node.at)
        if energy is None or node.leave_level is None or not charger or energy.level >= node.leave_level:
            node.leave_level = None
            self._rises.pop(agent.name, None)
            if agent.itinerary.purpose == "charge" and agent.finished:
                self.end_errand(agent.name)
            return False
        best, since = self._rises.get(agent.name, (-1.0, -math.inf))
        if energy.level >= best + _RISE or since < agent.reached_at:
            if since >= agent.reached_at:
                self.dead.pop(charger, None)
            self._rises[agent.name] = energy.level, now
            return False
        # Many batteries report whole percents.
        timeout = max(self.settings.charger_timeout, energy.seconds_to_gain(0.025))
        if now - since < (min(timeout, _DOCKING) if energy.level < best - _FALL else timeout):
            return False
        del self._rises[agent.name]
        if energy.level >= _COUNTS_AS_FULL:
            self._ceilings[agent.name] = energy.level - 0.005, now + 4 * self.settings.charger_retry
            node.leave_level = None
            self.end_errand(agent.name)
        else:
            self.dead[charger] = now + self.settings.charger_retry, agent.name
        return True

    def end_errand(self, robot: str) -> None:
        if (errand := self.errands.pop(robot, None)) and self._is_at(self._agents[robot], errand.charger):
            self.leaving.add(robot)

    def turn_away(self, robot: str, now: float) -> None:
        """End an errand that has no plan. The robot tries the other chargers before this one again."""
        self._missed[robot, self.errands[robot].charger] = self._turned_away[robot] = now
        self.end_errand(robot)

    def review(
        self,
        idle: Sequence[Agent],
        short: Collection[str],
        wanted: Collection[Point],
        spacing: float,
        now: float,
    ) -> None:
        """Start and end errands.

        `idle` robots can be sent, `short` ones lack the charge for their jobs, and `wanted` are goals.
        """
        assert self.roads is not None
        self.dead = {name: entry for name, entry in self.dead.items() if entry[0] > now}
        self._missed = {pair: at for pair, at in self._missed.items() if now - at < _AVOID}
        self._ceilings = {
            name: (level, until)
            for name, (level, until) in self._ceilings.items()
            if until > now and (self._agents[name].gauge.level or 0.0) < level + 0.02
        }
        for robot, errand in list(self.errands.items()):
            agent = self._agents[robot]
            gone = agent.fault and not self._is_at(agent, errand.charger)
            if gone or not self._is_usable(errand.charger, robot, wanted, spacing):
                self.end_errand(robot)
        self.stranded = {}
        low = [
            (not self.charger_at(agent.nodes[agent.released].at), energy.level, agent.name, energy)
            for agent in idle
            if agent.name not in self.errands and now >= self._turned_away.get(agent.name, -math.inf) + _RETRY
            if (energy := self.energy(agent))
            if energy.level < (energy.ceiling / 2 if agent.name in short else 0.0)
            or energy.level < self._threshold(agent, energy)
        ]
        for *_, name, energy in sorted(low):
            self._send(self._agents[name], energy, wanted, spacing, now)

    def _send(
        self, agent: Agent, energy: Energy, wanted: Collection[Point], spacing: float, now: float
    ) -> None:
        assert self.roads is not None
        roads, chargers = self.roads, self.roads.site.chargers
        vertex = roads.vertex_near(agent.nodes[agent.released].at)
        seconds = {
            name: float(roads.seconds_to(spot.vertex)[vertex])
            for name, spot in chargers.items()
            if vertex is not None and self._is_usable(name, agent.name, wanted, spacing)
        }
        drain = energy.drain / energy.pace
        in_reach = [
            name for name in seconds if drain * seconds[name] < energy.level or self._is_at(agent, name)
        ]
        if not in_reach and math.isfinite(needed := drain * min(seconds.values(), default=math.inf)):
            self.stranded[agent.name] = needed
        holders = {
            name: robot
            for name in in_reach
            for robot, errand in self.errands.items()
            if math.dist(self._where(name), self._where(errand.charger)) < spacing
        }
        free = [name for name in in_reach if name not in holders]
        if not free:
            spare = energy.level - energy.drain * min(seconds.values(), default=0.0) - energy.spec.reserve
            enough = self._threshold(agent, energy) + _WORTH_A_TRIP
            if spare < self.settings.battery_margin:
                enough = min(enough, energy.level + _TURN)
            levels = {name: self._agents[robot].gauge.level or 0.0 for name, robot in holders.items()}
            docked = [name for name, robot in holders.items() if self._is_at(self._agents[robot], name)]
            fullest = max(docked, key=levels.__getitem__, default=None)
            if fullest is None or levels[fullest] < enough:
                return
            self.end_errand(holders[fullest])
            free = [fullest]
        busy = {
            self.charger_at(node.at)
            for other in self._agents.values()
            for node in other.nodes[other.reached :]
            if node.leave_level is not None and other.itinerary.purpose == "job"
        }
        charger = min(
            free,
            key=lambda name: (
                self._missed.get((agent.name, name), -math.inf),
                seconds[name] + _BUSY_SECONDS * (name in busy),
            ),
        )
        level = max(self.settings.charge_to, self._threshold(agent, energy) + _TURN)
        self.errands[agent.name] = Errand(charger, min(level, energy.ceiling))
        self.leaving.discard(agent.name)

    def _threshold(self, agent: Agent, energy: Energy) -> float:
        """Never so low that the drive to a charger would take from the reserve."""
        assert self.roads is not None
        if not self.settings.charge_below:
            return 0.0
        vertex = self.roads.vertex_near(agent.nodes[agent.released].at)
        drive = energy.drain * self.roads.seconds_to_charger(vertex) if vertex is not None else math.inf
        needed = energy.spec.reserve + self.settings.battery_margin + drive if math.isfinite(drive) else 0.0
        if self.jobs_queue and needed:  # busy robots run low together, so the first must go early
            ahead = max(len(self._agents) / len(self._names) - 1, 0.0)
            turn = _CHANGE_OVER + energy.seconds_to_gain(_WORTH_A_TRIP)
            needed = max(needed, min(needed + ahead * turn * energy.drain / energy.pace, _EARLIEST))
        return min(max(self.settings.charge_below, needed), energy.ceiling - _TURN)

    def _is_usable(self, charger: str, robot: str, wanted: Collection[Point], spacing: float) -> bool:
        at = self._where(charger)
        parked = [
            point
            for other in self._agents.values()
            if other.fault and other.name != robot
            for segment in other.stretch()
            for point in segment
        ]
        return self._may_work(charger) and all(
            math.dist(at, point) >= spacing for point in (*wanted, *parked)
        )

    def _may_work(self, charger: str) -> bool:
        """Once every charger has failed, the one that failed longest ago is the best hope."""
        if charger not in self.dead:
            return True
        return self.dead.keys() >= set(self._names.values()) and charger == min(
            self.dead, key=self.dead.__getitem__
        )

    def _where(self, charger: str) -> Point:
        assert self.roads is not None
        spot = self.roads.site.chargers[charger]
        return spot.x, spot.y

    def _is_at(self, agent: Agent, charger: str) -> bool:
        return agent.standing and math.dist(agent.nodes[agent.reached].at, self._where(charger)) < 0.15
