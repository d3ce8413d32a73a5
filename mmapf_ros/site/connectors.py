"""The short edges that join exact poses to a map's graph."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mmapf_ros.model.overlap import point_segment_distance
from mmapf_ros.site.bridges import SERVED_WITHIN
from mmapf_ros.site.layout import Additions, Layout, Sizes
from mmapf_ros.site.obstacles import Obstacles
from mmapf_ros.site.probes import ProbeGrid, ProbeNetwork, way_back
from mmapf_ros.site.raster import Points, rotation

SLACK = 0.005  # m of its own clearance that the way from a tight pose may lose

_CANDIDATES = 16  # nearest vertices that a pose may be joined to
_NEIGHBOURS = 6  # nearest other poses that are heeded
_POCKET = 5  # a part of the graph with fewer vertices is no way out
_SEARCHED = 60  # probes to each side of a pose that sees no vertex


class Connectors:
    def __init__(self, layout: Layout, probes: ProbeGrid, obstacles: Obstacles, sizes: Sizes) -> None:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import cKDTree

        self._xy, self._probes, self._obstacles, self._sizes = layout.xy, probes, obstacles, sizes
        self._tree = cKDTree(layout.xy)
        edges = sparse.csr_matrix((np.ones(len(layout.edges)), tuple(layout.edges.T)), (len(layout.xy),) * 2)
        _, part = connected_components(edges)
        part_size = np.bincount(part)[part]
        self._leads_on = part_size >= min(_POCKET, part_size.max())

    def connect(self, existing: Points, added: Additions) -> None:
        """Give each added vertex its edges. `existing` are the vertices of the graph that they extend."""
        count = len(added.xy)
        hemmed_in, hidden = self._connect_from(0, existing, added)
        for row, neighbours in hemmed_in.items():
            self._pull_out(row, neighbours, added)
        if len(added.xy) > count:
            self._connect_from(count, existing, added)
        for row in hidden:
            self._connect_round_corners(row, added)

    def _can_drive(self, start: Points, end: Points) -> NDArray[np.bool_]:
        """With the room that passages keep, or as much as the tighter end has."""
        sizes = self._sizes
        ends = self._obstacles.clearance(np.stack([start, end]), sizes.roomy + SLACK).min(axis=0)
        return self._obstacles.is_clear(start, end, np.clip(ends - SLACK, sizes.radius, sizes.tight))

    def _connect_from(
        self, first: int, existing: Points, added: Additions
    ) -> tuple[dict[int, Points], list[int]]:
        """Straight edges. Returns the poses that others hem in, with those, and the ones walls hide."""
        from scipy.spatial import cKDTree

        sizes, points = self._sizes, np.array(added.xy[first:])
        vertices = added.first_vertex + first + np.arange(len(points))
        reach = (SERVED_WITHIN + 0.6) * sizes.cell
        gap, candidate = self._tree.query(points, _CANDIDATES, distance_upper_bound=reach)
        usable = np.isfinite(gap)
        candidate[~usable] = 0
        start, end = np.broadcast_to(points[:, None], (*gap.shape, 2)), self._xy[candidate]
        usable[usable.copy()] = self._can_drive(start[usable], end[usable])

        # A robot may be parked on any other pose. Poses are numbered on from the layout's vertices.
        poses = np.concatenate([existing[len(self._xy) :], added.xy])
        apart, other = cKDTree(poses).query(points, _NEIGHBOURS + 1, distance_upper_bound=4 * sizes.cell)
        parked = np.isfinite(apart) & (apart >= 2 * sizes.radius - 1e-9)
        other[~np.isfinite(apart)] = 0
        passing = point_segment_distance(poses[other][:, None], start[:, :, None], end[:, :, None])
        needed = np.minimum(apart, 2 * sizes.swept)[:, None] - 1e-9
        private = usable & ~((passing < needed) & parked[:, None]).any(axis=2)

        # In each quarter, the nearest vertex, and the nearest that can be reached past parked neighbours.
        local = (end - start) @ rotation(-self._probes.angle)
        quarter = np.floor(np.arctan2(local[..., 1], local[..., 0]) / (math.pi / 2) + 1e-6) % 4
        for choice in (usable, private):
            for allowed in (choice & (quarter == number) for number in range(4)):
                for row in np.flatnonzero(allowed.any(axis=1)):
                    added.both_ways(int(vertices[row]), int(candidate[row, allowed[row].argmax()]))

        rows, columns = np.nonzero((apart > 0) & (apart <= sizes.cell))
        close = other[rows, columns]
        direct = self._can_drive(points[rows], poses[close])
        for row, pose in zip(rows[direct], close[direct], strict=True):
            added.both_ways(int(vertices[row]), len(self._xy) + int(pose))

        hemmed_in = np.flatnonzero(usable.any(axis=1) & ~private.any(axis=1))
        fits = self._obstacles.clearance(points, sizes.roomy) >= sizes.radius
        hidden = np.flatnonzero(fits & ~(usable & self._leads_on[candidate]).any(axis=1))
        neighbours = {first + int(row): poses[other[row, parked[row]]] for row in hemmed_in}
        return neighbours, (first + hidden).tolist()

    def _pull_out(self, row: int, neighbours: Points, added: Additions) -> None:
        """An edge straight out from between parked robots, as from a row of chargers."""
        point = added.xy[row]
        apart = np.hypot(*(point - neighbours).T)
        away = (point - neighbours) / apart[:, None]
        sideways = away[:, ::-1] * (1, -1)
        ends = point + self._sizes.cell * np.concatenate([sideways, -sideways, away])
        passing = point_segment_distance(neighbours, point, ends[:, None]).min(axis=1)
        passing[~self._can_drive(np.broadcast_to(point, ends.shape), ends)] = 0
        if passing.max() >= 2 * self._sizes.radius - 1e-9:
            added.both_ways(added.first_vertex + row, added.vertex(ends[passing.argmax()]))

    def _connect_round_corners(self, row: int, added: Additions) -> None:
        """Search the floor round a pose, giving up the margin. With no way out, it stays as it is."""
        from scipy.sparse.csgraph import dijkstra

        sizes, angle = self._sizes, self._probes.angle
        spacing, shape = self._probes.spacing / 2, (2 * _SEARCHED + 1, 2 * _SEARCHED + 1)
        origin = added.xy[row] - np.full(2, _SEARCHED * spacing) @ rotation(angle)
        grid = ProbeGrid.measure(self._obstacles, sizes, origin, angle, spacing, shape)
        centre = np.zeros(shape, bool)
        centre[_SEARCHED, _SEARCHED] = True
        network = ProbeNetwork.of(grid, self._obstacles, sizes, sizes.radius, ~centre, centre)
        cost, predecessor = dijkstra(network.links, False, network.node[centre][0], return_predecessors=True)
        nodes = np.flatnonzero(np.isfinite(cost))
        gap, nearest = self._tree.query(network.xy[nodes])
        usable = (gap <= sizes.cell) & (gap > spacing) & self._leads_on[nearest]
        usable[usable.copy()] = self._can_drive(network.xy[nodes[usable]], self._xy[nearest[usable]])
        if usable.any():
            best = np.argmin(np.where(usable, cost[nodes] + gap, np.inf))
            way = way_back(nodes[best], predecessor)[::-1]
            (points,) = network.straightened([way], self._obstacles, sizes, sizes.radius)
            added.chain(added.first_vertex + row, points[1:], int(nearest[best]))
