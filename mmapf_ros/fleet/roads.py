"""Driving times on an empty floor, for the choices that cannot wait for a solve."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mmapf_ros.fleet.geometry import Point
from mmapf_ros.fleet.jobs import Target
from mmapf_ros.model.errors import InputError
from mmapf_ros.model.graph import Graph
from mmapf_ros.site.site import Site, Spot


def steps_matrix(graph: Graph) -> sparse.csr_matrix:
    shape = (graph.vertex_count,) * 2
    return sparse.csr_matrix((graph.steps.astype(float), (graph.source, graph.target)), shape=shape)


class Roads:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._backwards = sparse.csr_matrix(steps_matrix(site.graph).T * site.step_seconds)
        self._vertex_at = {(x, y): vertex for vertex, (x, y) in enumerate(site.graph.xy.tolist())}
        self.seconds_to = lru_cache(256)(self._seconds_to)
        self.vertex_near = lru_cache(1024)(self._vertex_near)

    def spot(self, target: Target) -> Spot:
        """Where a robot that is sent to the target stands, with a vertex of the site's graph near it."""
        if isinstance(target, str):
            return self.site.spot(target)
        graph, (spot,) = self.site.attach(self.site.graph, [target], ["goal"])
        if not isinstance(spot, Spot):
            raise InputError(spot.text)
        return Spot(self._first_of_site(graph, spot.vertex), spot.x, spot.y, spot.yaw, spot.moved)

    def seconds_to_charger(self, vertex: int) -> float:
        return float(self.site.graph.steps_to_charger[vertex]) * self.site.step_seconds

    def _seconds_to(self, vertex: int) -> NDArray[np.float64]:
        """From every vertex."""
        return dijkstra(self._backwards, indices=vertex)

    def _vertex_near(self, position: Point) -> int | None:
        """Where a robot that stands here joins the graph; None if it cannot."""
        if position in self._vertex_at:
            return self._vertex_at[position]
        graph, (spot,) = self.site.attach(self.site.graph, [position], ["start"])
        return self._first_of_site(graph, spot.vertex) if isinstance(spot, Spot) else None

    def _first_of_site(self, graph: Graph, vertex: int) -> int:
        if vertex < self.site.graph.vertex_count:
            return vertex
        return int(np.argmin(dijkstra(steps_matrix(graph), indices=vertex)[: self.site.graph.vertex_count]))
