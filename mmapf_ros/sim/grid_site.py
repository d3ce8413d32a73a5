"""A grid as a site in metres, so that robots with bodies can drive on it."""

from collections.abc import Sequence

from mmapf_ros.model.graph import grid_graph
from mmapf_ros.model.problem import Battery
from mmapf_ros.site.description import BatterySpec, Lane, RouteGraph, SiteDescription, Vehicle

GRID_VEHICLE = Vehicle(radius=0.3, speed=1.0, acceleration=2.0, turn_speed=3.0)


def grid_site(
    rows: Sequence[str], battery: BatterySpec | None = None, vehicle: Vehicle = GRID_VEHICLE
) -> SiteDescription:
    """Cell [column, row] lies at that many metres. Chargers are named `charger_1` and so on, row by row."""
    graph = grid_graph(rows)
    nodes = tuple((x, y) for x, y in graph.xy.tolist())
    edges = zip(graph.source.tolist(), graph.target.tolist(), graph.steps.tolist(), strict=True)
    lanes = tuple(Lane(source, target, share=1 / steps) for source, target, steps in edges)
    docks = [node for node, is_charger in zip(nodes, graph.is_charger, strict=True) if is_charger]
    chargers = {f"charger_{number}": dock for number, dock in enumerate(docks, 1)}
    return SiteDescription(
        vehicle, routes=RouteGraph(nodes, lanes), cell_size=1.0, chargers=chargers, battery=battery
    )


def grid_battery(battery: Battery | None) -> BatterySpec | None:
    """A step counts as a second, and an instant charge takes one."""
    if battery is None:
        return None
    charge_time = battery.capacity / (battery.charge_per_step or battery.capacity)
    return BatterySpec(battery.capacity, charge_time, battery.reserve / battery.capacity)
