"""Sites and scenarios in metres."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mmapf_ros.files.document import read_document
from mmapf_ros.files.node import Node
from mmapf_ros.files.sections import (
    MAX_ROBOTS,
    Fields,
    Rules,
    grid_of,
    named_entries,
    percentage,
    read_rules,
    robot_fields,
    sections_of,
    waypoint_entries,
)
from mmapf_ros.files.text import PathLike, match_name
from mmapf_ros.site.description import (
    BatterySpec,
    Polygon,
    Pose,
    SiteDescription,
    SlowZone,
    SpeedMask,
    Vehicle,
)
from mmapf_ros.site.jobs import MAX_DWELL, RobotRequest, Stop, Target

MAX_PLACES = 10_000
MAX_ZONES = 1000
MAX_CORNERS = 1000

_FILTER_KEYS = ("base", "multiplier", "type")
_SITE_KEYS = (
    *("map", "graph", "grid", "level", "speed_mask", *_FILTER_KEYS, "keepout_mask", "cell_size"),
    *("allow_unknown", "chargers", "places", "slow_zones", "keepouts"),
)


@dataclass(frozen=True)
class SiteFile:
    path: Path
    description: SiteDescription  # its map may be missing, to come from a topic
    rules: Rules
    requests: tuple[RobotRequest, ...]  # those of a scenario
    # The stated ones of base, multiplier and type, even with no mask: SpeedMask(raster, **speed_filter).
    speed_filter: dict[str, Any] = field(default_factory=dict)


def load_site(path: PathLike) -> SiteFile:
    """Reads a site file or a scenario in metres, with the maps that it names. It builds no graph."""
    sections = sections_of(read_document(path))
    if grid := grid_of(sections):
        raise grid.error("a grid has no metres, so robots cannot drive on it: use map or graph")
    return read_site(sections)


def read_site(sections: Fields) -> SiteFile:
    node = sections["site"]
    keys = node.fields(optional=_SITE_KEYS)
    if "vehicle" not in sections:
        raise node.error(
            "a site in metres needs a vehicle: add `vehicle: {radius: 0.3, speed: 0.5}` with your figures"
        )
    battery = _battery(sections["battery"]) if "battery" in sections else None
    rules = read_rules(sections, "cell")
    robots = named_entries(sections.get("robots"), "robot", MAX_ROBOTS)
    requests = [_request(name, robot, battery) for name, robot in robots.items()]
    mask_file, speed_filter = _speed_filter(keys)
    with node.blamed():
        description = SiteDescription(
            vehicle=_vehicle(sections["vehicle"]),
            chargers=_poses(keys.get("chargers"), "charger"),
            places=_poses(keys.get("places"), "place"),
            slow_zones=tuple(map(_slow_zone, _zones(keys.get("slow_zones")))),
            keepouts=tuple(map(_keepout, _zones(keys.get("keepouts")))),
            allow_unknown="allow_unknown" in keys and keys["allow_unknown"].boolean(),
            battery=battery,
        )
    if "cell_size" in keys:
        with keys["cell_size"].blamed():
            description = replace(description, cell_size=keys["cell_size"].number())
    description = _with_files(description, keys, mask_file, speed_filter)

    routes = description.routes
    drawn = dict((*routes.places, *routes.chargers)) if routes else {}
    if battery and battery.charge_time is None and (description.chargers or (routes and routes.chargers)):
        raise sections["battery"].error(
            "the site has chargers: add charge_time, the seconds from empty to full"
        )
    names = {*description.places, *description.chargers, *drawn}
    return SiteFile(
        node.file, description, rules, tuple(_with_known_names(r, names) for r in requests), speed_filter
    )


def _with_files(
    description: SiteDescription, keys: Fields, mask_file: Node | None, speed_filter: dict[str, Any]
) -> SiteDescription:
    from mmapf_ros.files.map_file import read_map, read_mask
    from mmapf_ros.files.route_graph import read_route_graph

    if "level" in keys and "graph" not in keys:
        raise keys["level"].error("a level is a floor of an Open-RMF graph: add graph, or remove this key")
    level = keys["level"].text() if "level" in keys else None
    return replace(
        description,
        map=read_map(keys["map"].path()) if "map" in keys else None,
        routes=read_route_graph(keys["graph"].path(), level) if "graph" in keys else None,
        speed_mask=SpeedMask(read_mask(mask_file.path()), **speed_filter) if mask_file else None,
        keepout_mask=read_mask(keys["keepout_mask"].path()) if "keepout_mask" in keys else None,
    )


def _speed_filter(site: Fields) -> tuple[Node | None, dict[str, Any]]:
    """The mask's file, and how to read it. Those settings may stand inside `speed_mask` or beside it."""
    keys = {key: site[key] for key in _FILTER_KEYS if key in site}
    file = site.get("speed_mask")
    if file is not None and file.is_mapping:
        inside = file.fields(optional=("file", *_FILTER_KEYS))
        for key in keys.keys() & inside.keys():
            raise keys[key].error("this key is also inside speed_mask: remove one of them")
        keys.update(inside)
        file = keys.pop("file", None)
    settings: dict[str, Any] = {key: keys[key].number() for key in ("base", "multiplier") if key in keys}
    if "type" in keys:
        kind = keys["type"].choice(("percent", "absolute", "1", "2"))
        settings["type"] = {"1": "percent", "2": "absolute"}.get(kind, kind)
        if settings["type"] == "absolute" and len(settings) < 3:
            raise keys["type"].error(
                "a mask in m/s needs its base and multiplier: add both, as in Nav2's settings"
            )
    return file, settings


def _vehicle(node: Node) -> Vehicle:
    keys = node.fields(("radius", "speed"), ("acceleration", "turn_speed", "margin"))
    with node.blamed():
        return Vehicle(**{key: value.number() for key, value in keys.items()})


def _battery(node: Node) -> BatterySpec:
    for key, entry in node.fields(optional=("capacity", "charge_per_step"), others="ignore").items():
        raise entry.error(f"{key} is for grids: in metres, give runtime and charge_time in seconds")
    keys = node.fields(("runtime",), ("charge_time", "reserve", "finish_in_reach"))
    runtime = keys["runtime"].number(1)
    with node.blamed():
        return BatterySpec(
            runtime=runtime,
            charge_time=keys["charge_time"].number() if "charge_time" in keys else None,
            reserve=_share(keys["reserve"], runtime) if "reserve" in keys else 0.0,
            finish_in_reach=keys["finish_in_reach"].boolean() if "finish_in_reach" in keys else None,
        )


def _share(node: Node, runtime: float) -> float:
    """A percentage, or seconds of runtime where the number cannot be meant as a percentage."""
    if (percent := percentage(node)) is not None:
        return percent / 100
    number = node.number(0, max(runtime, 100))
    if 0 < number <= 100:
        raise node.expected(
            "a percentage with its sign", f"write {100 * number if number <= 1 else number:g}%"
        )
    return number / runtime


def _pose(node: Node) -> Pose:
    pose = node.numbers(2, 3, what="[x, y] or [x, y, yaw]")
    for item in node.items():
        item.number(-1e7, 1e7)
    if len(pose) == 3 and abs(pose[2]) > 10:
        raise node.error(f"a yaw is in radians: for {pose[2]:g} degrees, write {pose[2] * 0.017453292:.4f}")
    return pose


def _poses(node: Node | None, kind: str) -> dict[str, Pose]:
    return {name: _pose(pose) for name, pose in named_entries(node, kind, MAX_PLACES).items()}


def _zones(node: Node | None) -> list[Node]:
    if node is not None and len(node.items()) > MAX_ZONES:
        raise node.error(f"{len(node.items()):,} zones are more than the limit of {MAX_ZONES:,}")
    return node.items() if node else []


def _polygon(node: Node) -> Polygon:
    if len(node.items()) > MAX_CORNERS:
        raise node.error(f"{len(node.items()):,} corners are more than the limit of {MAX_CORNERS:,}")
    corners = tuple((x, y) for x, y in (corner.numbers(2, what="[x, y]") for corner in node.items()))
    if len(set(corners)) < 3:
        raise node.error(f"a polygon needs at least three different corners, not {len(set(corners))}")
    return corners


def _slow_zone(node: Node) -> SlowZone:
    keys = node.fields(("polygon", "speed"))
    with node.blamed():
        return SlowZone(_polygon(keys["polygon"]), keys["speed"].number())


def _keepout(node: Node) -> Polygon:
    return _polygon(node.fields(("polygon",))["polygon"])


def _target(node: Node) -> Target:
    if not node.is_text:
        return _pose(node)
    if node.is_blank:
        raise node.expected("[x, y], [x, y, yaw] or the name of a place")
    return node.text()


def _request(name: str, node: Node, battery: BatterySpec | None) -> RobotRequest:
    keys = robot_fields(node, "runtime", battery is not None)
    entries = waypoint_entries(keys)
    runtime = keys["runtime"].number(1, 1e7) if "runtime" in keys else None
    return RobotRequest(
        name=name,
        start=_target(keys["start"]),
        goal=_target(keys["goal"]) if "goal" in keys else None,
        waypoints=tuple(
            Stop(
                at=_target(entry.at),
                dwell=entry.dwell.number(0, MAX_DWELL) if entry.dwell else 0.0,
                after=tuple(entries[index].name for index in entry.after),
                name=entry.name,
            )
            for entry in entries
        ),
        battery=_share(keys["battery"], runtime or battery.runtime) if battery and "battery" in keys else 1.0,
        fixed="fixed" in keys and keys["fixed"].boolean(),
        runtime=runtime,
    )


def _with_known_names(request: RobotRequest, names: set[str]) -> RobotRequest:
    """The request with its place names in the letter case that the site gives them."""

    def known(target: Target) -> Target:
        return (
            match_name(target, names) or target if isinstance(target, str) and target not in names else target
        )

    return replace(
        request,
        start=known(request.start),
        goal=None if request.goal is None else known(request.goal),
        waypoints=tuple(replace(stop, at=known(stop.at)) for stop in request.waypoints),
    )
