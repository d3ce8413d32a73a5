import math
import random
from itertools import groupby, permutations

import pytest

from mmapf_ros.fleet.itinerary import Node, in_dependency_order, put_in_order
from mmapf_ros.fleet.precedence import held_back, let_announced_pass
from mmapf_ros.fleet.schedule import time_moves
from mmapf_ros.model.graph import grid_graph
from mmapf_ros.model.problem import Problem, Robot, Waypoint
from mmapf_ros.site.description import Vehicle
from mmapf_ros.solver import Options, solve

RADIUS = 0.35
ANY_TIME = (0.0, math.inf)
EAST = [(x, 0) for x in range(-6, 4)]
NORTH = [(0, y) for y in range(-2, 4)]


def route(points, first_step=0, turning=0.0):
    nodes = [Node(points[0])]
    for step, point in enumerate(points[1:], first_step):
        nodes.append(nodes[-1].leading_to(point, 1.0, 1.0, step))
    time_moves(nodes, Vehicle(0.3, 1.0))
    for node in nodes[1:2]:
        node.turning = turning
    return nodes


def waits_for(nodes):
    return {other for node in nodes for other, _ in node.after}


def assert_drivable(routes):
    """Each move finds its cell empty, and the robot that was there last is one that it has waited for."""
    reached, awaited = dict.fromkeys(routes, 0), dict.fromkeys(permutations(routes, 2), 0)
    for name, index in in_dependency_order(routes, reached):
        node = routes[name][index]
        assert reached[name] == index - 1
        for other, passed in node.after:
            assert reached[other] >= passed
            awaited[name, other] = max(awaited[name, other], passed)
        for other in routes.keys() - {name}:
            unsure = routes[other][awaited[name, other] : reached[other] + 1]
            assert node.at not in [there.at for there in unsure]
        reached[name] = index


def settled(old, new, window=ANY_TIME):
    routes = {"old": old, "new": new}
    put_in_order(routes, RADIUS)
    assert (waits_for(old), waits_for(new)) == ({"new"}, set())
    let_announced_pass(routes, {"old": window}, {}, RADIUS)
    assert_drivable(routes)
    return "old" if waits_for(new) and not waits_for(old) else "new"


@pytest.mark.parametrize(("turning", "first"), [(0, "new"), (10, "old")])
def test_a_new_robot_crosses_first_only_if_it_really_comes_in_time(turning, first):
    assert settled(route(EAST), route(NORTH, turning=turning)) == first


@pytest.mark.parametrize(("latest", "first"), [(20.0, "new"), (10.5, "old")])
def test_a_short_wait_is_put_up_with_only_while_the_announced_arrival_holds(latest, first):
    assert settled(route(EAST), route(NORTH, turning=3.2), (0.0, latest)) == first


def test_nobody_is_sent_ahead_to_park_on_the_others_way():
    assert settled(route(EAST[:7]), route(NORTH, turning=10)) == "new"


def test_nobody_is_sent_through_the_place_where_the_other_stands():
    assert settled(route(EAST), route(NORTH[2:], turning=10)) == "new"


def test_in_crowded_plans_the_changed_order_neither_jams_nor_lets_robots_meet():
    chance, graph, changed = random.Random(1), grid_graph(["." * 12] * 12), 0
    for _ in range(40):
        ends = zip("abcdefghijkl", chance.sample(range(144), 12), chance.sample(range(144), 12), strict=True)
        problem = Problem(graph, tuple(Robot(*robot) for robot in ends), clearance="cell")
        routes = {}
        for name, planned in solve(problem, Options(engine="search", rounds=0)).routes.items():
            stays = [next(stay) for _, stay in groupby(enumerate(planned.at), lambda pair: pair[1])]
            nodes = routes[name] = route([tuple(graph.xy[vertex]) for _, vertex in stays])
            for node, (step, _) in zip(nodes[1:], stays[1:], strict=True):
                node.order, node.turning = step - 1, chance.uniform(0, 1 if name <= "f" else 8)
        put_in_order(routes, RADIUS)
        before = [node.after for nodes in routes.values() for node in nodes]
        let_announced_pass(routes, dict.fromkeys("abcdef", ANY_TIME), {}, RADIUS)
        assert_drivable(routes)
        changed += before != [node.after for nodes in routes.values() for node in nodes]
    assert changed >= 10


def test_a_robot_that_is_held_back_waits_before_all_else():
    problem = Problem(grid_graph(["....."]), (Robot("a", 2, 4, (Waypoint(1),)),))
    plan = solve(held_back(problem, "a", 3), Options(engine="search", rounds=0))
    assert plan.routes["a"].at == (2, 2, 2, 2, 1, 2, 3, 4)
