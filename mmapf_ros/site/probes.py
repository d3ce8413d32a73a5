"""A fine grid of points with their clearance, and the ways that lead through it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mmapf_ros.site.layout import Sizes
from mmapf_ros.site.obstacles import Metres, Obstacles, clearance_between
from mmapf_ros.site.raster import Points, turned

_COMFORT = 0.05  # m beyond the margin, within which a way is drawn towards the middle of its passage
_BATCH = 250_000
_LOOK_AHEAD = 80  # probes


@dataclass(frozen=True)
class ProbeGrid:
    origin: Points  # of probe (0, 0)
    angle: float
    spacing: float
    clearance: Metres  # by row and column, cut off a little above the margin

    @staticmethod
    def measure(
        obstacles: Obstacles,
        sizes: Sizes,
        origin: Points,
        angle: float,
        spacing: float,
        shape: tuple[int, int],
    ) -> ProbeGrid:
        from scipy.ndimage import label

        grid, far = ProbeGrid(origin, angle, spacing, np.empty(shape)), _far(sizes, spacing)
        # No outline crosses a patch of probes that are all far from one, so one probe speaks for the patch.
        patch, count = label(~grid._near(obstacles.outline, far + obstacles.spacing))
        flat, patch = grid.clearance.reshape(-1), patch.reshape(-1)
        member = np.zeros(count + 1, np.intp)
        member[patch] = np.arange(len(patch))
        flat[:] = np.where(obstacles.blocked(grid.xy(*np.divmod(member, shape[1]))), 0.0, far)[patch]
        near = np.flatnonzero(patch == 0)
        for first in range(0, len(near), _BATCH):
            batch = near[first : first + _BATCH]
            flat[batch] = obstacles.clearance(grid.xy(*np.divmod(batch, shape[1])), far)
        return grid

    def xy(self, row: NDArray[np.intp], column: NDArray[np.intp]) -> Points:
        return turned(np.column_stack([column, row]).astype(float) * self.spacing, self.angle) + self.origin

    def _near(self, points: Points, metres: float) -> NDArray[np.bool_]:
        """Per probe, true if any of the points is within `metres`, and for some probes a little further."""
        from scipy.ndimage import maximum_filter

        reach, (rows, columns) = math.ceil(metres / self.spacing), self.clearance.shape
        column, row = np.rint(turned(points - self.origin, -self.angle) / self.spacing).T + reach
        marked = np.zeros((rows + 2 * reach, columns + 2 * reach), bool)
        on = (row >= 0) & (row < marked.shape[0]) & (column >= 0) & (column < marked.shape[1])
        marked[row[on].astype(np.intp), column[on].astype(np.intp)] = True
        return maximum_filter(marked, 2 * reach + 1)[reach:-reach, reach:-reach]


def _far(sizes: Sizes, spacing: float) -> float:
    return math.hypot(sizes.roomy + _COMFORT, 1.5 * spacing)


@dataclass(frozen=True)
class ProbeNetwork:
    """The probes where a robot fits, linked to those of their eight neighbours that it can drive to."""

    node: NDArray[np.int32]  # by row and column; -1 for none
    xy: Points
    clearance: Metres
    links: sparse.coo_matrix  # each link once; its cost is its length, and up to twice that near a wall

    @staticmethod
    def of(
        grid: ProbeGrid,
        obstacles: Obstacles,
        sizes: Sizes,
        room: float,
        wanted: NDArray[np.bool_],
        pinned: NDArray[np.bool_],
    ) -> ProbeNetwork:
        """`pinned` probes stay where they are. Others near a wall move off it, to find narrow doors."""
        row, column = np.nonzero((wanted & (grid.clearance > max(0, room - grid.spacing / 2))) | pinned)
        xy, clearance = grid.xy(row, column), grid.clearance[row, column]
        near = np.flatnonzero((clearance < sizes.roomy + _COMFORT / 2) & ~pinned[row, column])
        home, away = xy[near], obstacles.away(xy[near])
        for share in (0.17, 0.33, 0.5):
            tried = home + share * grid.spacing * away
            gained = obstacles.clearance(tried, _far(sizes, grid.spacing))
            better = gained > clearance[near]
            near, home, away = near[better], home[better], away[better]
            xy[near], clearance[near] = tried[better], gained[better]

        fits = (clearance >= room) | pinned[row, column]
        xy, clearance = xy[fits], clearance[fits]
        node = np.full(grid.clearance.shape, -1, np.int32)
        node[row[fits], column[fits]] = np.arange(len(xy))
        pairs = (
            (node[:, :-1], node[:, 1:]),
            (node[:-1], node[1:]),
            (node[:-1, :-1], node[1:, 1:]),
            (node[:-1, 1:], node[1:, :-1]),
        )
        linked = [(a >= 0) & (b >= 0) for a, b in pairs]
        first, second = (
            np.concatenate([pair[end][both] for pair, both in zip(pairs, linked, strict=True)])
            for end in (0, 1)
        )
        length = np.hypot(*(xy[first] - xy[second]).T)
        least = clearance_between(clearance[first], clearance[second], length)
        cost = (length + 1e-6) * (1 + np.clip((sizes.roomy + _COMFORT - least) / (2 * _COMFORT), 0, 1))
        clear = least >= room
        links = sparse.coo_matrix((cost[clear], (first[clear], second[clear])), shape=(len(xy),) * 2)
        return ProbeNetwork(node, xy, clearance, links)

    def straightened(
        self, ways: list[list[int]], obstacles: Obstacles, sizes: Sizes, room: float
    ) -> list[Points]:
        """Each way as few straight edges of at most a cell, with hardly less clearance than it had."""
        paths = [np.array(way) for way in ways]
        corners = [[0] for _ in ways]
        while open_ways := [i for i, path in enumerate(paths) if corners[i][-1] < len(path) - 1]:
            ahead = [paths[i][corners[i][-1] :][:_LOOK_AHEAD] for i in open_ways]
            start = self.xy[np.concatenate([np.full(len(nodes) - 1, nodes[0]) for nodes in ahead])]
            end = self.xy[np.concatenate([nodes[1:] for nodes in ahead])]
            narrowest = np.concatenate([np.minimum.accumulate(self.clearance[nodes])[1:] for nodes in ahead])
            driven = np.concatenate(
                [np.hypot(*np.diff(self.xy[nodes], axis=0).T).cumsum() for nodes in ahead]
            )
            usable = obstacles.is_clear(start, end, np.clip(narrowest - 0.01, room, sizes.roomy))
            # A far shorter chord would skip floor that the way is there to serve.
            usable &= 0.85 * driven - np.hypot(*(end - start).T) < sizes.cell
            bounds = np.cumsum([len(nodes) - 1 for nodes in ahead])[:-1]
            for i, chords in zip(open_ways, np.split(usable, bounds), strict=True):
                corners[i].append(corners[i][-1] + 1 + int(np.flatnonzero(chords).max(initial=0)))
        return [_divided(self.xy[path[kept]], sizes.cell) for path, kept in zip(paths, corners, strict=True)]


def _divided(corners: Points, longest: float) -> Points:
    parts = np.ceil(np.hypot(*np.diff(corners, axis=0).T) / longest - 1e-9).astype(int)
    pieces = [np.linspace(corners[i], corners[i + 1], count + 1)[1:] for i, count in enumerate(parts)]
    return np.concatenate([corners[:1], *pieces])


def way_back(node: int, predecessor: NDArray[np.int32]) -> list[int]:
    """From a node to the source that a search reached it from."""
    way = [int(node)]
    while predecessor[way[-1]] >= 0:
        way.append(int(predecessor[way[-1]]))
    return way
