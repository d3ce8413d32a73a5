"""How much of its battery each robot may use in one solve: no more than it takes to find a plan."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum

from mmapf_ros.fleet.aims import Aim
from mmapf_ros.fleet.energy import Energy
from mmapf_ros.fleet.itinerary import Itinerary
from mmapf_ros.fleet.layout import Layout
from mmapf_ros.model.cost import levels_of
from mmapf_ros.model.plan import Route
from mmapf_ros.model.problem import Battery, Problem, Robot

_LOW = 0.1  # above the reserve on reaching a charger: with less, a robot may dip in while it waits its turn
_SLOWER = 1.05
_WAIT = 0.03  # of a battery


class Risk(IntEnum):
    NONE = 0
    NO_MARGIN = 1  # a robot that is low may also wait for a charger a little into its reserve
    HALF = 2  # only for a low robot on its way to a charger: half of what it has left
    NO_DELAYS = 3  # it drives as fast as the model says, and on that way it may use all
    UNLIMITED = 4  # a drive to a charger goes ahead whatever the model says


class Allowance:
    """Idle robots are not held to the battery rules, or each would have to charge before making way."""

    def __init__(self, layout: Layout, margin: float) -> None:
        self._layout, self._margin = layout, margin
        self._raised: dict[tuple[str, bool], int] = {}
        self._paces: dict[str, float] = {}  # of robots whose way is slower than the fleet's are on average

    def risk(self, aim: Aim) -> int:
        carried = aim.brief.itinerary.risk if aim.resumes and not aim.brief.afresh else Risk.NONE
        return self._raised.get((aim.brief.name, aim.task is None), carried)

    def energy(self, aim: Aim) -> Energy | None:
        """At the start of the new plan."""
        energy, risk = aim.brief.energy, self.risk(aim)
        if energy is None or not (aim.task or aim.errand) or risk == Risk.UNLIMITED:
            return None
        pace = self._paces.get(aim.brief.name, energy.pace)
        energy = replace(energy, pace=1.0 if risk == Risk.NO_DELAYS else pace)
        used = energy.drain * sum(node.seconds for node in aim.brief.committed[1:])
        return replace(energy, level=energy.level - used)

    def allow_for_turns(self, aims: Sequence[Aim], itineraries: Mapping[str, Itinerary]) -> bool:
        """The solver's steps know no turns. True if a new route has so many that it must be planned again."""
        before = dict(self._paces)
        for aim in aims:
            name, energy = aim.brief.name, aim.brief.energy
            is_new = aim.brief.afresh or not aim.resumes
            if energy and aim.task and is_new and self.risk(aim) < Risk.NO_DELAYS:
                energy = replace(energy, pace=self._paces.get(name, energy.pace))
                margin = self._margin / 2 if self.risk(aim) else self._margin
                pace = energy.pace_needed(itineraries[name], energy.spec.reserve + margin)
                if pace > _SLOWER * energy.pace:
                    self._paces[name] = pace
        return self._paces != before

    def can_dip(self, aims: Sequence[Aim]) -> list[Aim]:
        """The robots that are low, and may yet be allowed more."""
        return [aim for aim in aims if self.is_low(aim) and self._has_step_left(aim)]

    def raise_risk(self, aims: Sequence[Aim]) -> bool:
        """One step for each of these robots. False if none has a step left."""
        able = [aim for aim in aims if self._has_step_left(aim)]
        for aim in able:
            risk = self.risk(aim) + 1
            self._raised[aim.brief.name, aim.task is None] = risk + (
                risk == Risk.HALF and not self.is_low(aim)
            )
        return bool(able)

    def _has_step_left(self, aim: Aim) -> bool:
        """No job is worth the last of a battery: a low robot charges first, and the job waits."""
        most = Risk.UNLIMITED if aim.errand else Risk.NO_MARGIN if self.is_low(aim) else Risk.NO_DELAYS
        return bool(self.energy(aim)) and self.risk(aim) < most

    def level_to_charger(self, aim: Aim, energy: Energy) -> float:
        """What the drive takes with no delays, no obstacles, and every charger working."""
        steps = float(self._layout.whole.steps_to_charger[aim.start])
        return energy.drain / energy.pace * steps * self._layout.site.step_seconds

    def fleet_battery(self, aims: Sequence[Aim], energies: Mapping[str, Energy]) -> Battery | None:
        """Every robot finishes with its reserve, which has half of the margin while all can afford it."""
        battery = self._layout.site.battery
        if battery is None:
            return None
        reserves = [
            energy.in_steps(energy.spec.reserve + (0.0 if self.risk(aim) else self._margin / 2), battery)
            for aim in aims
            if aim.task and (energy := energies.get(aim.brief.name))
        ]
        in_reach = battery.finish_in_reach and bool(self._layout.graph.is_charger.any())
        return replace(battery, reserve=min(reserves, default=battery.reserve), finish_in_reach=in_reach)

    def limited(self, problem: Problem, robot: Robot, aim: Aim, energy: Energy, kept: Route | None) -> Robot:
        """The robot with its level, its capacity and the least level that it may have on the way."""
        battery, risk = self._layout.site.battery, self.risk(aim)
        assert battery is not None
        level, empty = energy.in_steps(energy.level, battery), energy.in_steps(0.0, battery) + 1
        robot = replace(robot, battery=level, capacity=max(level, energy.in_steps(energy.ceiling, battery)))
        floor = energy.in_steps(energy.spec.reserve + (0.0 if risk else self._margin), battery)
        if self.is_low(aim):
            drive = battery.drain * int(problem.graph.steps_to_charger[robot.start])
            arrival = level - drive
            half = (arrival + empty) // 2
            if risk == Risk.NONE:  # twice its drive to a charger, and its reserve only if it must
                floor = min(
                    floor,
                    max(
                        arrival - drive - battery.drain,
                        battery.reserve if arrival > battery.reserve else half,
                    ),
                )
            elif risk == Risk.NO_MARGIN or aim.task:
                floor = min(floor, max(arrival - energy.in_steps(_WAIT, battery) + empty - drive, half))
            else:
                floor = min(floor, half) if risk == Risk.HALF else empty
        robot = replace(robot, reserve=max(floor, empty))
        return robot if kept is None else self._keeping(problem, robot, aim, energy, kept)

    def _keeping(self, problem: Problem, robot: Robot, aim: Aim, energy: Energy, kept: Route) -> Robot:
        """Eased to fit the route under way: the fleet's watch on the battery says when that will not do."""
        battery, levels = self._layout.site.battery, levels_of(problem, robot, kept)
        assert battery and problem.battery and levels
        least, empty = min(levels), energy.in_steps(0.0, battery) + 1
        if problem.battery.finish_in_reach:
            to_charger = battery.drain * problem.graph.steps_to_charger[robot.goal]
            least = int(max(min(least, levels[-1] - to_charger), -1))
        if least >= (empty if aim.brief.itinerary.uses_reserve else battery.reserve):
            robot = replace(robot, reserve=max(min(problem.floor_of(robot), least), empty))
        # All share one finish level, so the quarter of the margin that the watch forgives is lent instead.
        forgiven = problem.battery.reserve - energy.in_steps(energy.spec.reserve + self._margin / 4, battery)
        if 0 < (lacking := problem.finish_level_of(robot) - levels[-1]) <= forgiven:
            robot = replace(robot, battery=min(levels[0] + int(lacking), problem.capacity_of(robot)))
        return robot

    def is_low(self, aim: Aim) -> bool:
        energy, layout = self.energy(aim), self._layout
        seconds = layout.graph.steps_to_charger[aim.start] * layout.site.step_seconds
        if energy is None or math.isinf(layout.whole.steps_to_charger[aim.start]):
            return False
        return bool(energy.level - energy.drain * seconds < energy.spec.reserve + max(_LOW, self._margin))
