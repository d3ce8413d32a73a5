"""Between itineraries, which have an order, and the solver's routes, which have steps."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from mmapf_ros.fleet.aims import Aim
from mmapf_ros.fleet.brief import Brief
from mmapf_ros.fleet.energy import Energy, seconds_for
from mmapf_ros.fleet.itinerary import PROMISED, RELEASED, Itinerary, Node, in_dependency_order
from mmapf_ros.fleet.layout import Layout
from mmapf_ros.model.cost import levels_of, moves_of, visits_of
from mmapf_ros.model.plan import TRANSIT, Route
from mmapf_ros.model.problem import Problem, Robot

_PLENTY = 0.85  # a robot waits for more than this only if it needs it: many chargers never reach the top


def kept_routes(
    layout: Layout, aims: list[Aim], energies: Mapping[str, Energy], margin: float
) -> dict[str, Route]:
    """What is left of the routes that still fit, each move as early as those that it waits for allow."""
    kept: dict[str, Aim] = {}
    vertices, steps = {}, {}
    for aim in aims:
        way = [layout.vertex(node.at) for node in aim.brief.onward]
        if aim.resumes and not aim.brief.afresh and way[-1] == aim.goal and min(way) >= 0:
            edges = layout.graph.edges_between(way[:-1], way[1:])
            if (edges >= 0).all():
                name = aim.brief.name
                kept[name], vertices[name], steps[name] = aim, way, layout.graph.steps[edges].tolist()
    at = {name: [aim.start] for name, aim in kept.items()}
    arrivals = {name: [0] for name in kept}
    charging: dict[str, set[int]] = {name: set() for name in kept}

    def act(name: str, node: Node) -> None:
        aim, step, route = kept[name], len(at[name]) - 1, at[name]
        if step:
            waits = max(
                (math.ceil(visit.dwell / layout.site.step_seconds) for visit in node.visits), default=0
            )
        else:
            waits = aim.waypoints[0].dwell if aim.visits[:1] == [None] else 0
        battery, energy = layout.site.battery, energies.get(name)
        if node.leave_level and energy and battery and battery.charge_per_step:
            leave_level = node.leave_level
            if aim.errand and node is aim.brief.itinerary.nodes[-1]:  # the solver's route ends at the reserve
                leave_level = energy.spec.reserve + margin
            done = len(charging[name])
            level = energy.in_steps(energy.level, battery) + done * battery.charge_per_step
            gain = energy.in_steps(leave_level, battery) - level + (step - done) * battery.drain
            charging[name].update(range(step, step + math.ceil(gain / battery.charge_per_step)))
            waits = max(waits, len(charging[name]) - done)
        route.extend(route[-1:] * waits)

    routes = {name: aim.brief.itinerary.nodes for name, aim in kept.items()}
    cuts = {name: aim.brief.cut for name, aim in kept.items()}
    for name in kept:
        act(name, routes[name][cuts[name]])
    for name, index in in_dependency_order(routes, cuts):
        node, route, move = routes[name][index], at[name], index - cuts[name]
        waited = [arrivals[other][to - cuts[other]] for other, to in node.after if to > cuts.get(other, to)]
        route.extend(route[-1:] * (max(waited, default=0) + 1 - len(route)))
        route.extend([TRANSIT] * (steps[name][move - 1] - 1) + [vertices[name][move]])
        arrivals[name].append(len(route) - 1)
        act(name, node)
    return {name: Route(tuple(at[name]), frozenset(charging[name])) for name in kept}


def standing_still(brief: Brief) -> Itinerary:
    """For an obstacle: what it holds, and no more."""
    old = brief.itinerary
    nodes = [
        replace(node, order=RELEASED, after=()) for node in old.nodes[brief.reached : brief.released + 1]
    ]
    return replace(old, nodes=nodes, complete=old.complete and brief.released == len(old.nodes) - 1, times=[])


def itinerary_of(
    layout: Layout,
    problem: Problem,
    robot: Robot,
    aim: Aim,
    routes: Mapping[str, Route],
    energy: Energy | None,
    margin: float,
) -> Itinerary:
    graph, brief, step_seconds = problem.graph, aim.brief, layout.site.step_seconds
    route = routes[robot.name]
    assert graph.speed_limit is not None
    nodes = [
        replace(node, order=RELEASED if index <= brief.released else PROMISED, after=(), leave_level=None)
        for index, node in enumerate(brief.committed, brief.reached)
    ]
    first = len(nodes) - 1
    leave, arrive, edges = moves_of(graph, route)
    moves = zip(leave.tolist(), arrive.tolist(), graph.speed_limit[edges].tolist(), strict=True)
    for start, end, limit in moves:
        nodes.append(
            nodes[-1].leading_to(layout.points[route.at[end]], limit, (end - start) * step_seconds, start)
        )

    def node_at(step: int) -> Node:
        return nodes[first + int(arrive.searchsorted(step, "right"))]

    itinerary = Itinerary(nodes, complete=aim.complete)
    if aim.errand:
        itinerary.purpose, itinerary.charger = "charge", aim.errand.charger
    if aim.task:
        itinerary.purpose, itinerary.job_id = "job", aim.task.job_id
        for index, step in visits_of(robot, route).items():
            if visit := aim.visits[index]:
                node = node_at(step)
                node.visits += (visit,)
                if visit.dwell and aim.task.spots[visit.index].yaw is not None:
                    node.yaw = aim.task.spots[visit.index].yaw
    if energy and problem.battery:
        if problem.battery.finish_in_reach:
            itinerary.seconds_to_charger = float(graph.steps_to_charger[aim.goal]) * step_seconds
        levels = levels_of(problem, robot, route) or ()
        for _, run in groupby(enumerate(sorted(route.charging)), lambda pair: pair[1] - pair[0]):
            last = max(step for _, step in run)
            planned = energy.from_steps(levels[last + 1], layout.site.battery or problem.battery)
            node_at(last).leave_level = min(planned, _PLENTY)
        # A charge that is under way is finished, unless another robot is to have a turn.
        goes_on = aim.resumes and aim.task and not brief.afresh and graph.is_charger[aim.start]
        level = brief.onward[0].leave_level if goes_on else None
        if level and not any(
            _charges_at(other, aim.start) for other in routes.values() if other is not route
        ):
            nodes[first].leave_level = max(nodes[first].leave_level or 0.0, level)
        _top_up(itinerary, energy, margin)
    if aim.errand and aim.complete:
        nodes[-1].leave_level = aim.errand.level
    docks = {(spot.x, spot.y): spot.yaw for spot in layout.site.chargers.values()}
    for node in nodes:
        if node.leave_level is not None:
            node.yaw = docks.get(node.at)
    if aim.task and aim.complete and aim.task.spots[-1].yaw is not None:
        nodes[-1].yaw = aim.task.spots[-1].yaw
    return itinerary


def _charges_at(route: Route, vertex: int) -> bool:
    return route.at[-1] == vertex or any(route.at[step] == vertex for step in route.charging)


def _top_up(itinerary: Itinerary, energy: Energy, margin: float) -> None:
    """Leave each charger with more than the plan's least, or the first delay would send the robot back."""
    seconds = itinerary.seconds_to_charger
    for node in reversed(itinerary.nodes):
        if node.leave_level is not None:
            needed = energy.spec.reserve + 1.5 * margin + energy.drain * seconds
            node.leave_level = min(max(node.leave_level, needed), energy.ceiling)
            seconds = node.seconds
        else:
            seconds += seconds_for(node)
