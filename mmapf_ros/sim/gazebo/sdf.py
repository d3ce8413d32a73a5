"""Building blocks of SDF."""

from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

Colour = tuple[float, float, float]


def add(parent: Element, tag: str, attributes: dict[str, str] | None = None, /, **children: Any) -> Element:
    """A child that is a dict has children in turn."""
    element = SubElement(parent, tag, attributes or {})
    for name, value in children.items():
        if isinstance(value, dict):
            add(element, name, **value)
        else:
            SubElement(element, name).text = _text(value)
    return element


def add_visual(link: Element, name: str, pose: Sequence[float], shape: dict, colour: Colour) -> Element:
    material = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    return add(link, "visual", {"name": name}, pose=pose, geometry=shape, material=material)


def document(world: Element) -> str:
    root = Element("sdf", version="1.7")
    root.append(world)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Sequence):
        return " ".join(map(_text, value))
    return f"{round(value, 12) + 0.0:.12g}"
