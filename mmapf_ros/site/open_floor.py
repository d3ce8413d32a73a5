"""A map on which robots may drive anywhere: its graph, and how exact poses join it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmapf_ros.model.errors import InputError
from mmapf_ros.model.graph import Graph
from mmapf_ros.model.overlap import point_segment_distance
from mmapf_ros.site.bridges import SERVED_WITHIN, with_bridges
from mmapf_ros.site.lattice import fit_lattice
from mmapf_ros.site.layout import SAME_POINT, Additions, Refusal, Role, Sizes, written
from mmapf_ros.site.obstacles import Obstacles
from mmapf_ros.site.probes import ProbeGrid, ProbeNetwork, way_back
from mmapf_ros.site.raster import OCCUPIED, Points, Raster, rotation

_CANDIDATES = 16  # nearest vertices that a pose may be joined to
_NEIGHBOURS = 6  # nearest other poses that are heeded
_SLACK = 0.005  # m of its own clearance that the way from a tight pose may lose
_STILL_DOCKED = 0.15  # m from a dock, within which a robot drives straight on to it
_RAYS, _RAY_STEP = 48, 0.01


class OpenFloor:
    def __init__(self, raster: Raster, obstacles: Obstacles, sizes: Sizes) -> None:
        from scipy.spatial import cKDTree

        self._raster, self._obstacles, self._sizes = raster, obstacles, sizes
        lattice = fit_lattice(raster, obstacles, sizes)
        self._probes = lattice.probes
        self.layout = with_bridges(lattice, obstacles, sizes)
        if not len(self.layout.xy):
            raise InputError(
                f"a robot of radius {sizes.radius:g} m has no room to drive on this map: check the radius, "
                "the keepouts, and the map's `resolution` and `negate`"
            )
        self.regular_edges = 2 * len(lattice.lanes)  # the first so many decide the length of a step
        self.warnings: list[str] = []
        self._tree = cKDTree(self.layout.xy)

    def join(
        self, graph: Graph, points: Points, roles: Sequence[Role], added: Additions
    ) -> list[int | Refusal]:
        """A vertex for each point, joined to the graph wherever there is a way."""
        clearance = self._obstacles.clearance(points, self._sizes.roomy)
        results: list[int | Refusal] = []
        for point, role, room in zip(points, roles, clearance, strict=True):
            if room >= self._sizes.radius:
                results.append(self._vertex(graph, point, added))
            elif room > 0:
                results.append(self._join_touching(graph, point, role, room, added))
            else:
                results.append(Refusal(f"{written(point)} is {self._obstacles.describe(point)}"))
        if added.xy:
            self._connect(graph, added)
        return results

    def _vertex(self, graph: Graph, point: Points, added: Additions) -> int:
        gaps = np.abs(graph.xy[:, 0] - point[0])
        for vertex in np.flatnonzero(gaps <= SAME_POINT):
            if math.dist(graph.xy[vertex], point) <= SAME_POINT:
                return int(vertex)
        return added.vertex(point)

    def _join_touching(
        self, graph: Graph, point: Points, role: Role, room: float, added: Additions
    ) -> int | Refusal:
        """A pose whose disc touches an obstacle is a dead end, straight out from which the robot fits."""
        clear_point = self._nearest_clear(point, room, 2 * self._sizes.roomy + (0 if role == "goal" else 0.5))
        if clear_point is None:
            return Refusal(
                f"{written(point)} is {room:.2f} m from a wall or keepout, and there is no room near it for "
                f"a robot of radius {self._sizes.radius:g} m"
            )
        if role == "goal":
            return self._vertex(graph, clear_point, added)
        vertex, outside = self._vertex(graph, point, added), self._vertex(graph, clear_point, added)
        added.edge(vertex, outside)
        if role == "dock":
            added.edge(outside, vertex)
        chargers = np.flatnonzero(graph.is_charger)
        for charger in chargers[np.hypot(*(graph.xy[chargers] - point).T) <= _STILL_DOCKED]:
            dock = graph.xy[charger][None]
            least = min(room, self._obstacles.clearance(dock)[0]) - _SLACK
            if self._obstacles.is_clear(point[None], dock, least)[0]:
                added.edge(vertex, int(charger))
        return vertex

    def _nearest_clear(self, point: Points, room: float, reach: float) -> Points | None:
        """The nearest point where the robot fits, on a straight line that comes no closer to any obstacle."""
        angles = self._probes.angle + np.linspace(0, 2 * math.pi, _RAYS, endpoint=False)
        lengths = np.arange(1, math.ceil(reach / _RAY_STEP) + 1) * _RAY_STEP
        rays = point + lengths[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
        clearance = self._obstacles.clearance(rays, self._sizes.roomy + 0.1)
        clearance[np.logical_or.accumulate(clearance < max(room - 0.001, _RAY_STEP), axis=0)] = 0
        for wanted in (self._sizes.tight, self._sizes.radius):
            for ring in np.flatnonzero((clearance >= wanted).any(axis=1))[:1]:
                return rays[ring, np.argmax(clearance[ring])].round(10)
        return None

    def _can_drive(self, start: Points, end: Points) -> NDArray[np.bool_]:
        """With the room that passages keep, or as much as the tighter end has."""
        ends = self._obstacles.clearance(np.stack([start, end]), self._sizes.roomy + _SLACK).min(axis=0)
        return self._obstacles.is_clear(
            start, end, np.clip(ends - _SLACK, self._sizes.radius, self._sizes.tight)
        )

    def _connect(self, graph: Graph, added: Additions) -> None:
        from scipy.spatial import cKDTree

        sizes, base = self._sizes, self.layout.xy
        points = np.array(added.xy)
        vertices = added.first_vertex + np.arange(len(points))
        gap, candidate = self._tree.query(
            points, _CANDIDATES, distance_upper_bound=(SERVED_WITHIN + 0.6) * sizes.cell
        )
        usable = np.isfinite(gap)
        candidate[~usable] = 0
        start, end = np.broadcast_to(points[:, None], (*gap.shape, 2)), base[candidate]
        usable[usable.copy()] = self._can_drive(start[usable], end[usable])

        # Other poses: a robot may be parked on each. They are numbered on from the layout's vertices.
        poses = np.concatenate([graph.xy[len(base) :], points])
        apart, other = cKDTree(poses).query(points, _NEIGHBOURS + 1, distance_upper_bound=4 * sizes.cell)
        parked = np.isfinite(apart) & (apart >= 2 * sizes.radius)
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
            added.both_ways(int(vertices[row]), len(base) + int(pose))

        hidden = np.flatnonzero(~usable.any(axis=1))
        for row in hidden[self._obstacles.clearance(points[hidden], sizes.roomy) >= sizes.radius]:
            self._connect_round_corners(int(vertices[row]), points[row], added)

    def _connect_round_corners(self, vertex: int, point: Points, added: Additions) -> None:
        """Search the floor round a pose that sees no vertex. With no way out, it stays unconnected."""
        from scipy.sparse.csgraph import dijkstra

        sizes, half = self._sizes, 60
        spacing, shape = self._probes.spacing / 2, (2 * half + 1, 2 * half + 1)
        origin = point - np.full(2, half * spacing) @ rotation(self._probes.angle)
        grid = ProbeGrid.measure(self._obstacles, sizes, origin, self._probes.angle, spacing, shape)
        centre = np.zeros(shape, bool)
        centre[half, half] = True
        network = ProbeNetwork.of(grid, self._obstacles, sizes, sizes.radius, ~centre, centre)
        cost, predecessor = dijkstra(network.links, False, network.node[half, half], return_predecessors=True)
        nodes = np.flatnonzero(np.isfinite(cost))
        gap, nearest = self._tree.query(network.xy[nodes])
        usable = (gap <= sizes.cell) & (gap > spacing)
        usable[usable.copy()] = self._can_drive(network.xy[nodes[usable]], self.layout.xy[nearest[usable]])
        if usable.any():
            best = np.argmin(np.where(usable, cost[nodes] + gap, np.inf))
            way = way_back(nodes[best], predecessor)[::-1]
            (points,) = network.straightened([way], self._obstacles, sizes, sizes.radius)
            added.chain(vertex, points[1:], int(nearest[best]))

    def unreached(self, reached: Points) -> Raster:
        """The free pixels that no robot can cover, coming from the `reached` vertices."""
        from scipy import ndimage

        probes, raster = self._probes, self._raster

        def probe_at(xy: Points) -> tuple[NDArray[np.intp], ...]:
            local = np.rint((xy - probes.origin) @ rotation(-probes.angle) / probes.spacing).astype(np.intp)
            return tuple(np.clip(local[:, 1 - axis], 0, probes.clearance.shape[axis] - 1) for axis in (0, 1))

        fits = probes.clearance >= self._sizes.tight
        fits[probe_at(reached)] = True
        regions, _ = ndimage.label(fits, np.ones((3, 3)))
        distance = ndimage.distance_transform_edt(~np.isin(regions, regions[probe_at(reached)]))
        beyond = distance * probes.spacing > math.sqrt(2) * self._sizes.roomy + probes.spacing
        cells = np.zeros(raster.cells.shape, np.int8)
        columns = np.arange(cells.shape[1]) + 0.5
        for row in range(len(cells)):
            xy = raster.to_world(np.column_stack([columns, np.full(len(columns), row + 0.5)]))
            cells[row, beyond[probe_at(xy)] & ~self._obstacles.blocked(xy)] = OCCUPIED
        return Raster(cells, raster.resolution, raster.origin)
