"""Joins simulated robots to a fleet, and runs both faster than real time."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from mmapf_ros.fleet.fleet import Fleet
from mmapf_ros.fleet.outputs import Release, Update
from mmapf_ros.fleet.planning import PlanResult
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.sim.judge import Judge
from mmapf_ros.sim.robot import Body, SimRobot
from mmapf_ros.site.site import Site

_BATTERY_PERIOD = 1.0  # seconds between readings


@dataclass(frozen=True)
class Link:
    """How well the fleet and its robots know of each other."""

    tick: float = 0.2  # seconds
    solve_seconds: float = 0.2  # of simulated time that each solve takes, whatever this machine needs
    pose_noise: float = 0.0  # metres, standard deviation on each axis
    pose_every: float = 0.0  # metres of driving between poses, as under AMCL; 0 for one each tick
    delay: float = 0.0  # seconds that each pose and each release is on its way


def body_for(site: Site) -> Body:
    """A robot that is just as the site file says."""
    vehicle, battery = site.description.vehicle, site.description.battery
    runtime, charge_time = (
        (battery.runtime, battery.charge_time or math.inf) if battery else (math.inf, math.inf)
    )
    return Body(vehicle.speed, vehicle.acceleration, vehicle.turn_speed, runtime, charge_time)


class Simulation:
    """Robots named in `silent` are not heard and hear nothing. With `restartable`, the state is saved."""

    def __init__(
        self,
        site: Site,
        robots: Mapping[str, SimRobot],
        settings: Settings | None = None,
        link: Link | None = None,
        seed: int = 0,
        restartable: bool = False,
    ) -> None:
        self.site, self.robots, self.link = site, robots, link or Link()
        self.settings = settings or Settings()
        self.now = 0.0
        self.silent: set[str] = set()
        self.judge = Judge(robots, site.description.vehicle.radius)
        self.plans = 0
        self.saved: str | None = None
        self.listeners: list[Callable[[Update], None]] = []
        self._restartable, self._random = restartable, random.Random(seed)
        self._down_until = self._battery_at = -math.inf
        self._missed: dict[str, Release] = {}
        self._under_way: deque[tuple[float, Callable[[], None]]] = deque()
        self._solving: tuple[float, PlanResult] | None = None
        self.set_working_chargers(set(site.chargers))
        self._start_fleet()

    def set_working_chargers(self, names: set[str]) -> None:
        self.working_chargers = names
        docks = [(spot.x, spot.y) for name, spot in self.site.chargers.items() if name in names]
        for robot in self.robots.values():
            robot.chargers = docks

    def set_site(self, site: Site) -> None:
        self.site = site
        self.fleet.set_site(site, self.now)

    @property
    def is_down(self) -> bool:
        return self._down_until > -math.inf

    def kill(self, seconds: float) -> None:
        """End the fleet without warning, and start a new one from the saved state after so long."""
        self._down_until = self.now + seconds

    def step(self) -> None:
        self.now += self.link.tick
        for robot in self.robots.values():
            robot.advance(self.link.tick)
        self.judge.look(self.now)
        while self._under_way and self._under_way[0][0] <= self.now + 1e-9:
            self._under_way.popleft()[1]()
        if self.is_down:
            if self.now < self._down_until:
                return
            self._start_fleet()
        self._report()
        if self._solving and self.now >= self._solving[0] - 1e-9:
            self.fleet.adopt(self._solving[1], self.now)
            self._solving = None
        update = self.fleet.tick(self.now)
        if update.request:
            self.plans += 1
            self._solving = self.now + self.link.solve_seconds, update.request.run()
        # As on a latched topic, a robot that comes back gets the last release.
        self._missed.update(update.releases)
        for name in self._missed.keys() - self.silent:
            self._send(self.robots[name].follow, self._missed.pop(name))
        for listener in self.listeners:
            listener(update)

    def run(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """True if `until` came to hold within that time."""
        for _ in range(round(seconds / self.link.tick)):
            self.step()
            if until():
                return True
        return False

    def _start_fleet(self) -> None:
        self.fleet = Fleet(
            list(self.robots), self.settings, self.saved, self._save if self._restartable else None
        )
        self.fleet.set_site(self.site, self.now)
        self._solving = None
        self._reported: dict[str, tuple[float, float, float]] = {}
        self._down_until = self._battery_at = -math.inf
        self._report()

    def _save(self, text: str) -> None:
        self.saved = text

    def _report(self) -> None:
        link, noise = self.link, self._random.gauss
        battery_due = self.site.battery is not None and self.now >= self._battery_at + _BATTERY_PERIOD - 1e-9
        if battery_due:
            self._battery_at = self.now
        for name, robot in self.robots.items():
            if name in self.silent:
                continue
            if battery_due:
                self.fleet.report_battery(name, self.now, robot.level)
            x, y = robot.x, robot.y
            if link.pose_every:
                last = self._reported.get(name)
                if last and math.dist(last[:2], (x, y)) < link.pose_every and abs(last[2] - robot.yaw) < 0.2:
                    continue
                self._reported[name] = x, y, robot.yaw
            if link.pose_noise:
                x, y = noise(x, link.pose_noise), noise(y, link.pose_noise)
            self._send(self._hear_pose, name, x, y, robot.yaw)

    def _hear_pose(self, name: str, x: float, y: float, yaw: float) -> None:
        if not self.is_down:
            self.fleet.report_pose(name, x, y, yaw, self.now)

    def _send(self, receiver: Callable[..., None], *message: object) -> None:
        if self.link.delay:
            self._under_way.append((self.now + self.link.delay, partial(receiver, *message)))
        else:
            receiver(*message)
