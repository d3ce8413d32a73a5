"""Finds where a robot can stand without being in the way."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components, dijkstra

from mmapf_ros.fleet.roads import steps_matrix
from mmapf_ros.model.graph import Graph
from mmapf_ros.site.site import Site

# What a spot costs beyond the drive to it, in metres.
_ON_A_ROUTE, _BY_A_STATION, _IN_AN_AISLE = 40.0, 12.0, 6.0


class Parking:
    """Hands out spots on the site's own vertices, none of which overlaps another or anything `take`n."""

    def __init__(self, site: Site, graph: Graph) -> None:
        self._site, self._graph = site, graph
        self._steps = steps_matrix(graph)
        self._taken = np.zeros(graph.vertex_count, bool)
        self._on_route = np.zeros(graph.vertex_count, bool)

    def overlapping(self, places: Iterable[int]) -> NDArray[np.int32]:
        found = np.concatenate([np.empty(0, np.int32), *map(self._graph.overlapping, places)])
        return found[found < self._graph.vertex_count]

    def take(self, *vertices: int) -> None:
        self._taken[self.overlapping(vertices)] = True

    def is_taken(self, vertex: int) -> bool:
        return bool(self._taken[vertex])

    def is_on_route(self, vertex: int) -> bool:
        return bool(self._on_route[vertex])

    def shortest_way(self, source: int, target: int) -> list[int]:
        """Its vertices, or none if there is no way."""
        _, before = dijkstra(self._steps, indices=source, return_predecessors=True)
        way = [target]
        while way[-1] != source and way[-1] >= 0:
            way.append(int(before[way[-1]]))
        return way[::-1] if way[-1] == source else []

    def keep_clear(self, way: list[int]) -> None:
        edges = self._graph.edges_between(way[:-1], way[1:])
        self._on_route[self.overlapping(self._graph.edge_place[edges[edges >= 0]])] = True

    def share_out(self, starts: list[int], spots: list[int]) -> list[int]:
        """A spot for each start. By squared distance, a row of robots moves up and none overtakes."""
        steps = np.minimum(dijkstra(self._steps, indices=starts)[:, spots], 1e6)
        return [spots[index] for index in linear_sum_assignment(steps**2)[1]]

    def spot_near(self, vertex: int, start: int) -> int | None:
        """The best free spot that a robot at `start` can drive to and away from."""
        site = self._site
        cost = dijkstra(self._steps, indices=vertex) * site.step_seconds * site.description.vehicle.speed
        if start != vertex:
            cost[np.isinf(dijkstra(self._steps, indices=start))] = np.inf
        cost[self._taken] = cost[site.graph.vertex_count :] = np.inf
        if np.isinf(cost).all():
            return None
        _, part = connected_components(self._steps, connection="strong")
        cost[part != np.bincount(part[np.isfinite(cost)]).argmax()] = np.inf
        cost[self._on_route] += _ON_A_ROUTE
        cost[self.overlapping(spot.vertex for spot in site.places.values())] += _BY_A_STATION
        cost[self.overlapping(spot.vertex for spot in site.chargers.values())] += _ON_A_ROUTE
        cost[np.diff(self._steps.indptr) == 2] += _IN_AN_AISLE
        return int(np.argmin(cost))
