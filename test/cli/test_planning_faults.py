"""Faults of planning that users of fleet planners meet, from the scenario to the plan file."""

import pytest

import mmapf_ros as mmapf
from mmapf_ros.solver import facts_of

EAST, WEST = {"start": [0, 0], "goal": [4, 0]}, {"start": [4, 0], "goal": [0, 0]}
IDLE = {"start": [2, 0]}
BAY = "...../##.##"


def plan_file(grid, **robots):
    scenario = mmapf.make_scenario({"site": {"grid": grid.split("/")}, "robots": robots})
    return mmapf.plan_as_dict(scenario, mmapf.plan(scenario, time_limit=60))


@pytest.mark.parametrize(
    ("grid", "robots", "code", "words"),
    [
        ("..#..", {"east": EAST}, "unreachable", ["[4, 0]"]),
        (".....", {"east": EAST, "west": WEST}, "cannot_pass", []),
        (BAY, {"east": EAST, "idle": {**IDLE, "fixed": True}}, "blocked_by_fixed", ["fixed"]),
        (BAY, {"east": EAST, "other": {**IDLE, "goal": [4, 0]}}, "shared_goal", ["[4, 0]"]),
    ],
)
def test_with_no_plan_the_robots_and_the_cause_are_named(grid, robots, code, words):
    data = plan_file(grid, **robots)
    assert (data["status"], data["reason_code"]) == ("infeasible", code)
    assert set(data["reason_robots"]) == set(robots)
    assert all(word in data["reason"] for word in (*robots, *words))


@pytest.mark.parametrize(("other", "makespan"), [(WEST, 6), (IDLE, 4)], ids=["swap", "idle"])
def test_a_robot_gives_way_in_the_bay(other, makespan):
    data = plan_file(BAY, east=EAST, other=other)
    assert (data["status"], data["cost"]["makespan"]) == ("optimal", makespan)
    assert any(step["at"] == [2, 1] for robot in data["robots"].values() for step in robot["steps"])


def test_short_trips_on_a_large_map_give_clingo_only_the_floor_near_them(shared):
    site = {"map": shared / "maps/nav2_benchmark_negate/100by100_10.yaml"}
    content = {"site": site, "vehicle": {"radius": 0.3, "speed": 0.5}}
    built = mmapf.make_scenario(content).site
    xy = built.graph.xy
    x, y = next(point for point in xy if built.clearance(point)[0] > 3.5)
    west, east = [x - 2.5, y], [x + 2.5, y]
    robots = {"a": {"start": west, "goal": east}, "b": {"start": east, "goal": west}}
    scenario = mmapf.make_scenario({**content, "robots": robots})
    plan = mmapf.plan(scenario, time_limit=60)
    assert plan.status == "optimal" and plan.cost["distance"] < 14_000
    facts = facts_of(scenario.problem, plan.cost["makespan"]).splitlines()
    assert len(facts) < len(xy) / 10
