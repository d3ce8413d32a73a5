"""Maps and scenarios of the MovingAI benchmark."""

import re
from pathlib import Path

from mmapf_ros.files.grid import MAX_CELLS, Grid
from mmapf_ros.files.node import quoted
from mmapf_ros.files.scenario import Scenario
from mmapf_ros.files.sections import MAX_ROBOTS
from mmapf_ros.files.text import PathLike, read_text
from mmapf_ros.model.errors import InputError
from mmapf_ros.model.problem import Problem, Robot

# Ground and swamp can be driven on; walls, trees and water cannot.
_CELLS = str.maketrans(".GS@OTW", "...####")


def load_movingai(map_path: PathLike, scen_path: PathLike, robots: int | None = None) -> Scenario:
    """Classic MAPF for the first `robots` rows, or for all. The robots are named r0, r1 and so on."""
    grid = Grid(read_movingai_map(map_path))
    lines = [(line, row) for line, row in _lines(scen_path) if not row.startswith("#")]
    if lines and lines[0][1].lower().lstrip('"').startswith("version"):
        del lines[0]
    if not lines:
        raise InputError(f"{scen_path}: the file lists no robots")
    count = len(lines) if robots is None else robots
    if count > MAX_ROBOTS:
        raise InputError(f"{scen_path}: {count:,} robots are more than the limit of {MAX_ROBOTS:,}")
    if not 1 <= count <= len(lines):
        raise InputError(f"{scen_path}: the number of robots must be from 1 to {len(lines)}, not {count}")
    fleet = []
    for index, (line, row) in enumerate(lines[:count]):
        try:
            fleet.append(Robot(f"r{index}", *_start_and_goal(row, grid)))
        except InputError as error:
            raise InputError(f"{scen_path}, line {line}: {error}") from None
    problem = Problem(grid.graph, tuple(fleet), objectives=("total_time",))
    return Scenario(Path(scen_path), problem, grid=grid.rows, inputs=(Path(map_path), Path(scen_path)))


def read_movingai_map(path: PathLike) -> list[str]:
    """Its rows in `.` and `#`."""
    lines = _lines(path)
    size = {}
    for index, (line, text) in enumerate(lines[:10]):
        key, *values = text.lower().split()
        if key == "map":
            lines = lines[index + 1 :]
            break
        if key in ("height", "width") and re.fullmatch("[0-9]{1,9}", "".join(values)):
            size[key] = int(values[0])
        elif key != "type":
            raise InputError(
                f"{path}, line {line}: expected type, height N, width N or map, not {quoted(text)}"
            )
    if len(size) < 2:
        raise InputError(f"{path}: a MovingAI map starts with the lines type, height N, width N and map")
    if size["height"] * size["width"] > MAX_CELLS:
        raise InputError(f"{path}: the map is larger than the limit of {MAX_CELLS:,} cells")
    if len(lines) != size["height"]:
        raise InputError(f"{path}: the map has {len(lines)} rows, but its height is {size['height']}")
    for line, row in lines:
        if len(row) != size["width"]:
            raise InputError(
                f"{path}, line {line}: the row has {len(row)} cells, but the width is {size['width']}"
            )
        if bad := re.search("[^.GS@OTWgsotw]", row):
            raise InputError(
                f"{path}, line {line}: {bad[0]!r} is no MovingAI cell: use . for free and @ for blocked"
            )
    rows = [row.upper().translate(_CELLS) for _, row in lines]
    if not any("." in row for row in rows):
        raise InputError(f"{path}: the map has no free cell")
    return rows


def _lines(path: PathLike) -> list[tuple[int, str]]:
    text = read_text(path)
    if text.count("\n") > 200_000:
        raise InputError(f"{path}: the file has more than the limit of 200,000 lines")
    return [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _start_and_goal(row: str, grid: Grid) -> tuple[int, int]:
    # A spreadsheet may have saved it. Words are counted from the end, since the map's name may hold spaces.
    separator = next((mark for mark in ";," if row.count(mark) >= 8 and "\t" not in row), None)
    words = [word.strip('" ') for word in row.split(separator)]
    if len(words) < 9 or not all(re.fullmatch(r"-?[0-9]{1,9}(\.0)?", word) for word in words[-7:-1]):
        raise InputError(
            f"expected bucket, map, width, height, start x, y, goal x, y and length, not {quoted(row)}"
        )
    width, height, *ends = (int(float(word)) for word in words[-7:-1])
    if (width, height) != (len(grid.rows[0]), len(grid.rows)):
        raise InputError(
            f"this row is for a map of {width} x {height}, not {len(grid.rows[0])} x {len(grid.rows)}: "
            f"use the map {words[1]}"
        )
    return grid.vertex_at(*ends[:2]), grid.vertex_at(*ends[2:])
