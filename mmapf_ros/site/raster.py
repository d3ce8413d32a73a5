"""An occupancy grid without ROS."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mmapf_ros.model.errors import InputError

Points = NDArray[np.float64]  # x and y along the last axis

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_PIXELS = 100_000_000


def rotation(angle: float) -> NDArray[np.float64]:
    """`points @ rotation(angle)` turns points anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]])


def turned(points: Points, angle: float) -> Points:
    """Anticlockwise. For many points this is far quicker than a matrix product, which starts threads."""
    as_complex = np.ascontiguousarray(points, float).view(complex)
    return (as_complex * complex(math.cos(angle), math.sin(angle))).view(float)


@dataclass(frozen=True, eq=False)
class Raster:
    """`cells[row, column]` as in nav_msgs/OccupancyGrid, so row 0 is the bottom. Equal by content."""

    cells: NDArray[np.int8]  # 0 to 100, or UNKNOWN
    resolution: float  # metres a cell
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # x, y and yaw of the outer corner of cell (0, 0)
    warnings: tuple[str, ...] = field(default=(), repr=False)  # from reading its file

    def __post_init__(self) -> None:
        if self.cells.ndim != 2 or not 0 < self.cells.size <= MAX_PIXELS:
            raise InputError(f"a map must have from 1 to {MAX_PIXELS:,} pixels, not {self.cells.size:,}")
        if not 0.001 <= self.resolution <= 10:
            raise InputError(f"a map's resolution must be from 0.001 to 10 m a pixel, not {self.resolution}")
        if len(self.origin) != 3 or not all(abs(value) < 1e8 for value in self.origin):
            raise InputError(f"a map's origin must be three finite numbers, not {list(self.origin)}")
        cells = np.array(self.cells, np.int8, order="C")
        cells.flags.writeable = False
        object.__setattr__(self, "cells", cells)
        # Messages carry a float32: rounding makes a map from a topic equal the same map from a file.
        object.__setattr__(self, "resolution", float(f"{self.resolution:.7g}"))
        object.__setattr__(self, "origin", tuple(round(float(value), 9) for value in self.origin))

    @cached_property
    def _content(self) -> tuple[object, ...]:
        return hashlib.sha256(self.cells.data).digest(), self.cells.shape, self.resolution, self.origin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Raster) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def to_world(self, pixel: Points) -> Points:
        """From (column, row), where whole numbers are the corners of cells, to metres."""
        return turned(np.asarray(pixel, float) * self.resolution, self.origin[2]) + self.origin[:2]

    def to_pixel(self, xy: Points) -> Points:
        return turned(np.asarray(xy, float) - self.origin[:2], -self.origin[2]) / self.resolution

    @property
    def corners(self) -> Points:
        """In metres, anticlockwise from the origin."""
        height, width = self.cells.shape
        return self.to_world(np.array([[0, 0], [width, 0], [width, height], [0, height]], float))

    def values_at(self, xy: Points, outside: int = UNKNOWN) -> NDArray[np.int8]:
        pixel = self.to_pixel(xy)
        column, row = pixel[..., 0], pixel[..., 1]
        height, width = self.cells.shape
        inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        values = np.full(inside.shape, outside, np.int8)
        values[inside] = self.cells[row[inside].astype(np.intp), column[inside].astype(np.intp)]
        return values
