"""The bound from goals that lie in another robot's way."""

from itertools import permutations

import pytest
from grids import drawn
from oracle import best_plan, tiny_problem

from mmapf_ros.model.problem import Battery
from mmapf_ros.solver import Options, solve
from mmapf_ros.solver.clock import Clock
from mmapf_ros.solver.instance import Instance
from mmapf_ros.solver.parking import ParkingBound


def bound_of_all_pairs(problem, latest):
    instance = Instance(problem, Clock(60))
    parking, pairs = ParkingBound(instance), list(permutations(range(len(instance.robots)), 2))
    for _ in pairs:
        parking.study_one_of(pairs)
    return parking.bound(latest)


@pytest.mark.parametrize("seed", range(210, 290))
def test_it_never_exceeds_the_optimum(seed):
    problem = tiny_problem(seed, max_joint_states=4000)
    best = best_plan(problem)
    if best.found and problem.at_goal == "stay":
        bound = bound_of_all_pairs(problem, best.cost["makespan"])
        assert all(value <= best.cost[objective] for objective, value in bound.items())


def test_search_alone_proves_a_long_wait_beside_an_aisle():
    aisle = "." * 40 + "/" + "#" * 37 + ".##"
    problem = drawn(aisle, {"through": ((0, 0), (39, 0)), "parker": ((37, 1), (37, 0))})
    plan = solve(problem, Options(time_limit=60, engine="search"))
    assert (plan.status, plan.cost["total_time"]) == ("optimal", 39 + 38)


@pytest.mark.parametrize("charge_per_step", [None, 4])
def test_the_way_round_counts_the_drive_to_a_charger_and_the_charge_once(charge_per_step):
    problem = drawn(
        "..................../########.##..#######/########...C########",
        {"through": ((0, 0), (19, 0), {"battery": 16}), "parker": ((12, 1), (11, 1))},
        battery=Battery(30, charge_per_step),
        objectives=("total_time",),
    )
    best = best_plan(problem).cost["total_time"]
    assert (
        Instance(problem, Clock(60)).least_time.sum() < best == bound_of_all_pairs(problem, 99)["total_time"]
    )
