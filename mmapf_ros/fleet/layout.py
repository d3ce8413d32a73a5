"""The graph of one solve: the site's, with every start and target on it, less what obstacles block."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mmapf_ros.fleet.brief import Brief
from mmapf_ros.fleet.geometry import Point, Segment
from mmapf_ros.fleet.jobs import Failure
from mmapf_ros.fleet.parking import Parking
from mmapf_ros.fleet.roads import steps_matrix
from mmapf_ros.fleet.safety import Spacing, crowds
from mmapf_ros.model.overlap import segment_distance
from mmapf_ros.site.site import Role, Site, Spot


class Layout:
    """`obstacles` says of each robot that cannot be moved why not. Every other robot has a start."""

    def __init__(
        self, site: Site, spacing: Spacing, briefs: Sequence[Brief], dead_chargers: Collection[str]
    ) -> None:
        self.site, self._spacing = site, spacing
        self.obstacles = {brief.name: brief.obstacle for brief in briefs if brief.obstacle}
        self.misplaced: dict[str, str] = {}  # robots that stand where they may not drive
        self.graph = site.graph
        self._vertex_at: dict[Point, int] = {}
        tasks = [brief.task for brief in briefs if brief.task and not brief.obstacle]
        self._attach([(spot.x, spot.y) for task in tasks for spot in task.spots], "goal")
        refused = self._attach([brief.start for brief in briefs if not brief.obstacle], "start")
        for brief in briefs:
            if not brief.obstacle and brief.start in refused:
                self.misplaced[brief.name] = refused[brief.start]
                self.obstacles[brief.name] = "stands where it may not drive"
        self._part_the_crowded(briefs)
        self.whole = self.graph
        self._blocked = {
            brief.name: self._edges_blocked_by(brief) for brief in briefs if brief.name in self.obstacles
        }
        if any(self._blocked.values()):
            keep = np.ones(len(self.graph.source), bool)
            keep[[edge for edges in self._blocked.values() for edge in edges]] = False
            self.graph = self.graph.keeping_edges(keep)
        if dead_chargers:
            working = self.graph.is_charger.copy()
            working[[site.chargers[name].vertex for name in dead_chargers if name in site.chargers]] = False
            self.graph = replace(self.graph, is_charger=working, base=self.graph)
        if site.battery and site.chargers and np.isinf(self.graph.steps_to_charger).any():
            self._overlook_what_blocks_chargers()
        self._steps = steps_matrix(self.graph)
        self.points: list[Point] = [(x, y) for x, y in self.graph.xy.tolist()]
        self._vertex_at = {point: vertex for vertex, point in enumerate(self.points)} | self._vertex_at

    def vertex(self, at: Point) -> int:
        """The vertex at a position, or -1."""
        return self._vertex_at.get(at, -1)

    def why_unreachable(self, robot: str, start: int, target: Point) -> Failure | None:
        vertex = self.vertex(target)
        if vertex in breadth_first_order(self._steps, start, return_predecessors=False):
            return None
        where = f"[{target[0]:.2f}, {target[1]:.2f}]"
        way = Parking(self.site, self.whole).shortest_way(start, vertex) if vertex >= 0 else []
        if not way:
            return Failure("unreachable", f"No route leads {robot} to {where}.", (robot,))
        edges = set(self.whole.edges_between(way[:-1], way[1:]).tolist())
        blockers = [name for name, blocked in self._blocked.items() if not edges.isdisjoint(blocked)]
        why = " and ".join(f"{name}, which {self.obstacles[name]}" for name in blockers)
        return Failure(
            "blocked_by_fixed", f"The way of {robot} to {where} is blocked by {why}.", (robot, *blockers)
        )

    def _overlook_what_blocks_chargers(self) -> None:
        """Or one robot stuck before the chargers would stop all: each must finish in reach of one."""
        steps, unblocked = self.graph.steps_to_charger, self.whole.steps_to_charger
        self.graph = replace(self.graph, base=self.graph)
        steps = np.where(np.isinf(steps), np.nan_to_num(unblocked, posinf=0.0), steps)
        vars(self.graph)["steps_to_charger"] = steps

    def _attach(self, points: list[Point], role: Role) -> dict[Point, str]:
        """Put the points on the graph, and return why not for those that cannot be."""
        points = [point for point in dict.fromkeys(points) if point not in self._vertex_at]
        if not points:
            return {}
        self.graph, spots = self.site.attach(self.graph, points, [role] * len(points))
        refused = {}
        for point, spot in zip(points, spots, strict=True):
            if isinstance(spot, Spot):
                self._vertex_at[point] = spot.vertex
            else:
                refused[point] = spot.text
        return refused

    def _part_the_crowded(self, briefs: Sequence[Brief]) -> None:
        """Of two robots that start too close for the model, one stands still while the other drives off."""
        by_need = sorted(briefs, key=lambda brief: (not brief.task, not brief.errand, not brief.vacate))
        starts = [(brief.name, brief.start) for brief in by_need]
        for (first, here), (second, there) in combinations(starts, 2):
            crowded = math.dist(here, there) < self._spacing.to_stretch - 1e-9
            if crowded and first not in self.obstacles and second not in self.obstacles:
                self.obstacles[second] = f"stands too close to {first}"

    def _edges_blocked_by(self, brief: Brief) -> list[int]:
        points = [node.at for node in brief.itinerary.nodes[brief.reached : brief.released + 1]]
        stretch: list[Segment] = list(zip(points, points[1:] or points, strict=False))
        held = [(segment, self._spacing.to_stretch) for segment in stretch]
        if brief.body:
            held.append((brief.body, self._spacing.to_body))
        start, end = self.graph.xy[self.graph.source], self.graph.xy[self.graph.target]
        blocked = []
        for segment, distance in held:
            near = segment_distance(start, end, np.array(segment[0]), np.array(segment[1])) < distance
            for edge in np.flatnonzero(near).tolist():
                if crowds((tuple(start[edge]), tuple(end[edge])), segment, distance, len(points) == 1):
                    blocked.append(edge)
        return blocked
