"""Points and segments against a polygon."""

import numpy as np
from numpy.typing import NDArray

from mmapf_ros.model.overlap import segment_distance
from mmapf_ros.site.description import Polygon
from mmapf_ros.site.raster import Points

_TOUCH = 1e-6


def sides(polygon: Polygon) -> tuple[Points, Points]:
    corners = np.array(polygon, float)
    return corners, np.roll(corners, -1, axis=0)


def contains(polygon: Polygon, xy: Points) -> NDArray[np.bool_]:
    """By winding number, so that a polygon that overlaps itself has no holes."""
    first, second = sides(polygon)
    near = ((xy >= first.min(axis=0)) & (xy <= first.max(axis=0))).all(axis=-1)
    x, y = xy[near].T
    winding = np.zeros(len(x), int)
    for (x0, y0), (x1, y1) in zip(first, second, strict=True):
        left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        winding += (y0 <= y) & (y < y1) & (left > 0)
        winding -= (y1 <= y) & (y < y0) & (left < 0)
    near[near] = winding != 0
    return near


def touches(polygon: Polygon, start: Points, end: Points) -> NDArray[np.bool_]:
    """Per segment, whether any point of it is in the polygon or on its border."""
    first, second = sides(polygon)
    low, high = first.min(axis=0) - _TOUCH, first.max(axis=0) + _TOUCH
    near = ((np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)).all(axis=-1)
    if near.any():
        start, end = start[near], end[near]
        touching = contains(polygon, start)
        for a, b in zip(first, second, strict=True):
            touching |= segment_distance(start, end, a, b) < _TOUCH
        near[near] = touching
    return near
