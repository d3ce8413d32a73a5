"""One round of planning. Whatever has no plan is left out with its reason, so that the rest has one."""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from mmapf_ros.fleet.aims import Aim, aims_of, mark_routes
from mmapf_ros.fleet.allowance import Allowance
from mmapf_ros.fleet.brief import Brief, Setback, Task
from mmapf_ros.fleet.energy import Energy
from mmapf_ros.fleet.itinerary import Itinerary, put_in_order
from mmapf_ros.fleet.jobs import Failure
from mmapf_ros.fleet.layout import Layout
from mmapf_ros.fleet.parking import Parking
from mmapf_ros.fleet.precedence import Forecast, held_back, let_announced_pass
from mmapf_ros.fleet.routes import itinerary_of, kept_routes, standing_still
from mmapf_ros.fleet.safety import Spacing
from mmapf_ros.fleet.schedule import time_moves
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.model.cost import levels_of
from mmapf_ros.model.plan import Cause, Reason, Route
from mmapf_ros.model.problem import Problem, Robot
from mmapf_ros.site.site import Site
from mmapf_ros.solver import Options, solve

_log = logging.getLogger(__name__)

_KNOT, _KNOT_SHARE = 4, 0.25  # so many jobs that get in each other's way have this share of the time limit
_LONG_WAIT, _RETRY_SHARE = 4.0, 0.1  # seconds lost by a running job that are worth this much of the limit
_LONG_STAND = 10.0  # seconds lost by a new robot that are worth as much
_EVERY = 4  # a job that waits has a thorough search at every so many tries
_GRACE = 10.0  # seconds for which a job that idle robots block is kept: they may be about to get theirs


@dataclass(frozen=True, eq=False)
class PlanResult:
    request: PlanRequest
    itineraries: Mapping[str, Itinerary] = field(default_factory=dict)  # empty if cancelled, or on an error
    setbacks: Mapping[tuple[str, str], Setback] = field(default_factory=dict)  # by robot, "job" or "charge"
    obstacles: Collection[str] = ()
    misplaced: Mapping[str, str] = field(default_factory=dict)
    error: str = ""


@dataclass(frozen=True, eq=False)
class PlanRequest:
    site: Site
    settings: Settings
    spacing: Spacing
    briefs: Sequence[Brief]
    dead_chargers: Collection[str]
    reorder: bool
    cancel: threading.Event = field(default_factory=threading.Event)

    def run(self) -> PlanResult:
        """Solve. This may run on any thread, and never raises."""
        try:
            return _Planning(self).result()
        except Exception as error:
            _log.exception("planning failed")
            return PlanResult(self, error=f"{type(error).__name__}: {error}")


def _suspects(reason: Reason, aims: list[Aim]) -> list[Aim]:
    active = [aim for aim in aims if aim.task or aim.errand or aim.goal != aim.start]
    return [aim for aim in active if aim.brief.name in reason.robots] or active


class _Planning:
    def __init__(self, request: PlanRequest) -> None:
        self.request, self.settings, self.site = request, request.settings, request.site
        self.layout = Layout(request.site, request.spacing, request.briefs, request.dead_chargers)
        self.setbacks: dict[tuple[str, str], Setback] = {}
        self.vacate: set[str] = set()
        self.move_up = False
        self.allowance = Allowance(self.layout, self.settings.battery_margin)

    def result(self) -> PlanResult:
        for brief in self.request.briefs:
            self._check_alone(brief)
        while not self.request.cancel.is_set():
            aims = aims_of(self.layout, self.request.briefs, self.setbacks, self.vacate, self.move_up)
            energies = {aim.brief.name: energy for aim in aims if (energy := self.allowance.energy(aim))}
            keep = kept_routes(self.layout, aims, energies, self.settings.battery_margin)
            problem = self._problem(aims, energies, keep)
            routes = self._routes(problem, aims, keep)
            if routes is not None and not (
                self._free_chargers(aims, routes) or self._lowest_first(aims, routes)
            ):
                result = self._least_disturbing(problem, aims, routes, energies)
                if not self.allowance.allow_for_turns(aims, result.itineraries):
                    return result
        return PlanResult(self.request)

    def _routes(
        self, problem: Problem, aims: list[Aim], keep: Mapping[str, Route]
    ) -> Mapping[str, Route] | None:
        """None once it has changed what the next try asks for. What is cheap to give up goes first."""
        if not any(aim.task or aim.goal != aim.start for aim in aims):
            return {aim.brief.name: Route((aim.start,)) for aim in aims}
        limit, cancel = self.settings.time_limit, self.request.cancel
        seed = sum(aim.task.setbacks for aim in aims if aim.task)
        options = Options(
            limit, rounds=self.settings.rounds, seed=seed, steady=not self.request.reorder, persist=False
        )
        plan = solve(problem, options, cancel=cancel, keep=keep)
        if plan.reason and plan.reason.cause == Cause.TIME_LIMIT and plan.seconds < limit:
            suspects = _suspects(plan.reason, aims)
            low = self.allowance.can_dip(suspects)
            if self._clear_routes(aims, suspects) or (len(low) > 1 and self.allowance.raise_risk(low)):
                return None
            # Of two jobs in a knot, one can wait for the other. A job that is alone has no such way out.
            rivals = [aim for aim in suspects if aim.task or aim.errand]
            waiting = any(aim.task.setbacks % _EVERY for aim in rivals if aim.task)
            if not (waiting or low):
                limit *= _KNOT_SHARE if 1 < len(rivals) <= _KNOT else 1.0
                options = replace(options, time_limit=limit, persist=True)
                plan = solve(problem, options, cancel=cancel, keep=keep)
        if plan.reason is None:
            return plan.routes
        if not cancel.is_set():
            self._give_way(plan.reason, aims, keep)
        return None

    def _check_alone(self, brief: Brief) -> None:
        """Leave out what needs no solve to be seen as hopeless."""
        name, layout, wait = brief.name, self.layout, self.settings.give_up_after
        if name in layout.obstacles:
            why = ": ".join(
                filter(None, (layout.obstacles[name], layout.misplaced.get(name, "").rstrip(".")))
            )
            if brief.task:
                refused = name in layout.misplaced and not brief.task.under_way
                self.setbacks[name, "job"] = Setback(
                    Failure("robot_fault", f"{name} {why}.", (name,)), 0.0 if refused else wait
                )
            return
        targets = []
        if brief.task:
            targets += [("job", spot) for i, spot in enumerate(brief.task.spots) if i not in brief.task.done]
        if brief.errand:
            targets.append(("charge", self.site.chargers[brief.errand.charger]))
        ahead = {node.at for node in brief.committed if node.visits}
        for what, spot in targets:
            if (spot.x, spot.y) in ahead and brief.task and spot is not brief.task.spots[-1]:
                continue
            if failure := layout.why_unreachable(name, layout.vertex(brief.start), (spot.x, spot.y)):
                # A map may block a job that is under way for a while only.
                lasting = failure.code == "unreachable" and not (brief.task and brief.task.was_possible)
                self.setbacks[name, what] = Setback(failure, 0.0 if lasting else wait)
        if brief.task and (name, "job") not in self.setbacks and self._strands(brief.task):
            goal = brief.task.spots[-1]
            text = f"No route leads from [{goal.x:.2f}, {goal.y:.2f}], the goal of {name}, to a charger."
            failure = Failure("battery", text, (name,), "Add a charger there, or set finish_in_reach: false.")
            self.setbacks[name, "job"] = Setback(failure, wait if brief.task.was_possible else 0.0)

    def _strands(self, task: Task) -> bool:
        battery, goal = self.site.battery, self.layout.vertex((task.spots[-1].x, task.spots[-1].y))
        if not (battery and battery.finish_in_reach and self.site.chargers):
            return False
        return math.isinf(self.layout.whole.steps_to_charger[goal])

    def _problem(self, aims: list[Aim], energies: Mapping[str, Energy], keep: Mapping[str, Route]) -> Problem:
        battery, graph = self.allowance.fleet_battery(aims, energies), self.layout.graph
        empty = Problem(graph, (), battery, "cell", "stay", self.settings.objectives)
        robots = []
        for aim in aims:
            name = aim.brief.name
            robot = Robot(name, aim.start, aim.goal, tuple(aim.waypoints))
            if name in energies:
                robot = self.allowance.limited(empty, robot, aim, energies[name], keep.get(name))
            elif battery:
                robot = replace(robot, capacity=battery.capacity + 100_000 * battery.drain)
            robots.append(robot)
        return replace(empty, robots=tuple(robots))

    def _give_way(self, reason: Reason, aims: list[Aim], keep: Mapping[str, Route]) -> None:
        """Ask for less: fewer margins, then idle robots moved for good, and last one job left out."""
        suspects = _suspects(reason, aims)
        on_battery = reason.cause == Cause.BATTERY
        if self.allowance.raise_risk(suspects if on_battery else self.allowance.can_dip(suspects)):
            return
        if not on_battery and self._clear_routes(aims, suspects):
            return
        loser = max(
            suspects,
            key=lambda aim: (aim.brief.name not in keep, not aim.errand, aim.task.rank if aim.task else -1),
        )
        rivals = any(aim is not loser and (aim.task or aim.errand) for aim in suspects)
        failure = Failure(reason.cause.value, reason.text, reason.robots, reason.remedy)
        if on_battery and loser.brief.energy and len(reason.robots) == 1:
            setback = self._lack_of_charge(loser, loser.brief.energy, failure)
        elif rivals or self.layout.obstacles or (loser.task and loser.task.outlasted_a_map):
            setback = Setback(failure, self.settings.give_up_after)
        else:
            setback = Setback(failure, 0.0 if reason.cause == Cause.UNREACHABLE else _GRACE)
        what = "job" if loser.task else "charge" if loser.errand else "rest"
        if (loser.brief.name, what) in self.setbacks:
            raise RuntimeError(f"no plan even for robots that stand still: {reason}")
        self.setbacks[loser.brief.name, what] = setback

    def _lack_of_charge(self, aim: Aim, energy: Energy, failure: Failure) -> Setback:
        """In measured levels, which the solver's are only for a robot that is just as the site file says."""
        name, has = aim.brief.name, f"{100 * energy.level:.1f} %"
        needed = self.allowance.level_to_charger(aim, energy)
        if energy.level < needed < math.inf and not self.layout.obstacles:
            text = f"{name} needs {100 * needed:.1f} % to reach a charger, but has {has}."
            return Setback(Failure("battery", text, (name,), "Charge it by hand."), 0.0)
        low = self.allowance.is_low(aim)
        if low or energy.drain_ratio > 1.02:
            failure = Failure(
                "battery", f"Not enough battery for {name} to do its job: it has {has}.", (name,)
            )
        may_pass = low or self.layout.obstacles or self.request.dead_chargers
        return Setback(failure, self.settings.give_up_after if may_pass else 0.0)

    def _clear_routes(self, aims: list[Aim], suspects: list[Aim]) -> bool:
        parking = Parking(self.site, self.layout.graph)
        mark_routes(parking, [aim for aim in suspects if aim.task or aim.errand])
        if self._move_idle(aims, [aim.goal for aim in aims if parking.is_on_route(aim.goal)]):
            return True
        idle = [aim for aim in aims if not (aim.task or aim.errand)]
        if self.move_up or len(idle) < 2 or all(aim.goal == aim.start for aim in idle):
            return False
        self.move_up = True
        return True

    def _free_chargers(self, aims: list[Aim], routes: Mapping[str, Route]) -> bool:
        """An idle robot on a charger that a job needs goes elsewhere, rather than stand by and return."""
        used = {route.at[step] for route in routes.values() for step in route.charging}
        return self._move_idle(
            aims, {int(place) for vertex in used for place in self.layout.graph.overlapping(vertex)}
        )

    def _lowest_first(self, aims: list[Aim], routes: Mapping[str, Route]) -> bool:
        """A robot that ends on a charger gets it last. Where that costs it its reserve, others wait."""
        before = len(self.setbacks)
        for aim in aims:
            name, energy = aim.brief.name, aim.brief.energy
            if not (aim.errand and energy):
                continue
            if (
                energy.level - energy.drain * routes[name].finish * self.site.step_seconds
                >= energy.spec.reserve
            ):
                continue
            charger = set(self.layout.graph.overlapping(aim.goal).tolist())
            for other in aims:
                route, theirs = routes[other.brief.name], other.brief.energy
                ahead = any(route.at[step] in charger for step in route.charging)
                if ahead and theirs and theirs.level > energy.level:
                    text = f"{other.brief.name} needs charger {aim.errand.charger}, which {name} needs more."
                    failure = Failure("battery", text, (other.brief.name, name))
                    what = "job" if other.task else "charge"
                    self.setbacks[other.brief.name, what] = Setback(failure, self.settings.give_up_after)
        return len(self.setbacks) > before

    def _move_idle(self, aims: list[Aim], vertices: Collection[int]) -> bool:
        names = {aim.brief.name for aim in aims if not (aim.task or aim.errand) and aim.goal in vertices}
        more = not names <= self.vacate
        self.vacate |= names
        return more

    def _least_disturbing(
        self, problem: Problem, aims: list[Aim], routes: Mapping[str, Route], energies: Mapping[str, Energy]
    ) -> PlanResult:
        """These routes, or others in which the new robots hold up the running jobs less."""
        announced = {aim.brief.name: aim.task.window for aim in aims if aim.task and aim.resumes}

        def ordered(routes: Mapping[str, Route]) -> tuple[PlanResult, Forecast]:
            result = self._finish(problem, aims, routes, energies)
            ways = {name: itinerary.nodes for name, itinerary in result.itineraries.items()}
            return result, let_announced_pass(ways, announced, energies, self.request.spacing.to_stretch / 2)

        result, forecast = ordered(routes)
        limit = _RETRY_SHARE * self.settings.time_limit
        options = Options(limit, rounds=self.settings.rounds, steady=True, persist=False)

        def try_again(asked: Problem, anew: Collection[str]) -> bool:
            nonlocal result, forecast, routes
            keep = {name: route for name, route in routes.items() if name not in anew}
            plan = solve(asked, options, cancel=self.request.cancel, keep=keep)
            if plan.found:
                other_result, other = ordered(plan.routes)
                if other.cost < forecast.cost:
                    result, forecast, routes = other_result, other, plan.routes
                    return True
            return False

        # A new robot need not stand for minutes to let one pass that could as well go round it.
        for _ in range(2):
            long = [wait for wait in forecast.new_waits if wait.seconds > _LONG_STAND]
            ours = [wait for wait in long if wait.robot == max(long).robot]
            if not ours or not try_again(problem, {ours[0].robot, *(wait.other for wait in ours)}):
                break
        for times in (1, 2):
            if forecast.waits and (worst := max(forecast.waits)).seconds > _LONG_WAIT:
                steps = math.ceil(times * worst.seconds / self.site.step_seconds)
                try_again(held_back(problem, worst.other, steps), {worst.other})
        return result

    def _finish(
        self, problem: Problem, aims: list[Aim], routes: Mapping[str, Route], energies: Mapping[str, Energy]
    ) -> PlanResult:
        layout, itineraries = self.layout, {}
        for aim, robot in zip(aims, problem.robots, strict=True):
            name, energy = robot.name, energies.get(robot.name)
            itinerary = itinerary_of(
                layout, problem, robot, aim, routes, energy, self.settings.battery_margin
            )
            itinerary.risk = self.allowance.risk(aim)
            if energy and self.site.battery:
                itinerary.uses_reserve = (
                    min(levels_of(problem, robot, routes[name]) or ()) < self.site.battery.reserve
                )
            itineraries[name] = itinerary
        put_in_order(
            {name: each.nodes for name, each in itineraries.items()}, self.request.spacing.to_stretch / 2
        )
        for brief in self.request.briefs:
            if brief.name in layout.obstacles:
                itineraries[brief.name] = standing_still(brief)
            time_moves(itineraries[brief.name].nodes, self.site.description.vehicle)
        return PlanResult(self.request, itineraries, self.setbacks, set(layout.obstacles), layout.misplaced)
