"""A value in a YAML or JSON file. It stays text until it is asked for as a type, and knows its line."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeVar

from mmapf_ros.files.text import as_read, closest, find_file, similar_file_hint
from mmapf_ros.model.errors import InputError

Word = TypeVar("Word", bound=str)

_NUMBER = re.compile(r"[-+]?([0-9]+(_[0-9]+)*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WIDE_AND_MINUS = {0x2212: ord("-"), **{code + 0xFEE0: code for code in range(0x21, 0x7F)}}
_TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


class LocatedError(InputError):
    """Bad input whose message already names the file and the line."""


def folded(word: str) -> str:
    """What is left of a key or a choice when letter case and word separators do not count."""
    return re.sub(r"[\s_-]", "", as_read(word))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _plain_digits(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_WIDE_AND_MINUS).strip()


class Node:
    """Every accessor raises an InputError that names the file, the line, the key and the likely mend."""

    __slots__ = ("file", "key", "line", "parent", "style", "value")

    def __init__(
        self, file: Path, line: int, value: str | list[Node] | dict[str, Node], style: str = ""
    ) -> None:
        self.file, self.line, self.value = file, line, value
        self.style = style  # of text: a quote, | or >, or nothing
        self.parent: Node | None = None
        self.key: str | int = ""

    @property
    def is_text(self) -> bool:
        return isinstance(self.value, str)

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict)

    @property
    def is_null(self) -> bool:
        return isinstance(self.value, str) and not self.style and self.value.lower() in ("null", "~")

    @property
    def is_blank(self) -> bool:
        return self.value == "" and not self.style

    @property
    def trail(self) -> str:
        """The keys that lead here, as in `robots.a1.waypoints[0]`."""
        if self.parent is None:
            return ""
        if isinstance(self.key, int):
            return f"{self.parent.trail}[{self.key}]"
        return f"{self.parent.trail}.{self.key[:60]}".removeprefix(".")

    def located(self, text: str, line: int | None = None) -> str:
        return ": ".join(filter(None, (f"{self.file}, line {line or self.line}", self.trail, text)))

    def error(self, text: str, line: int | None = None) -> InputError:
        return LocatedError(self.located(text, line))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Gives this node's position to an InputError that has none."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None

    def expected(self, what: str, mend: str = "") -> InputError:
        if self.is_blank:
            return self.error(f"the value is missing: give {what}")
        if isinstance(self.value, str):
            found = quoted(self.value)
            if not mend and re.match(r"[A-Za-z_]+\s*[:=]\S?", self.value):
                mend = "write a key as `key: value`, with a space after the colon"
        else:
            found = f"a list of {len(self.value)}" if self.is_list else "keys and values"
        return self.error(f"expected {what}, not {found}" + (f": {mend}" if mend else ""))

    def text(self) -> str:
        """As typed, so `no` and `007` stay what they are."""
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.expected("a name or text")
        return self.value

    def number(self, low: float = -math.inf, high: float = math.inf, suffix: str = "") -> float:
        """A finite number, which may be followed by `suffix`."""
        text = _plain_digits(self.value) if isinstance(self.value, str) and len(self.value) < 100 else ""
        text = text.removesuffix(suffix).rstrip()
        if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
            mend = ""
            if re.fullmatch(r"[-+]?\d+,\d+", text):
                mend = "use a decimal point, and no thousands separator"
            elif re.fullmatch(r"[-+]?\.?\d[\d.]*\s*[a-zA-Z/%°]+", text):
                mend = "leave the unit out; lengths are in metres, times in seconds and angles in radians"
            elif re.fullmatch(r"(?i)[-+]?\.?(nan|inf|infinity)", text):
                mend = "write the real value, and check what produced this one"
            raise self.expected("a finite number", mend)
        if not low <= number <= high:
            span = f"at least {low:.10g}" if high == math.inf else f"from {low:.10g} to {high:.10g}"
            raise self.error(f"must be {span}{suffix}, not {number:.10g}{suffix}")
        return number

    def integer(self, low: float = -math.inf, high: float = math.inf) -> int:
        number = self.number(low, high)
        if not number.is_integer():
            raise self.expected("a whole number")
        return int(number)

    def boolean(self) -> bool:
        if not isinstance(self.value, str) or self.value.strip().lower() not in _TRUTHS:
            raise self.expected("true or false")
        return _TRUTHS[self.value.strip().lower()]

    def choice(self, options: Sequence[Word]) -> Word:
        """One of `options`, in whichever letter case it was typed."""
        likely = None
        if isinstance(self.value, str):
            for option in options:
                if folded(option) == folded(self.value):
                    return option
            likely = closest(self.value, options)
        raise self.expected(f"one of {', '.join(options)}", f"did you mean {likely}?" if likely else "")

    def path(self) -> Path:
        """A file that exists, named relative to this one."""
        written = self.text().strip()
        if found := find_file(written, self.file.parent):
            return found
        missing = self.file.parent / written
        hint = similar_file_hint(missing) or f": paths are relative to the folder of {self.file.name}"
        raise self.error(f"there is no file {missing}{hint}")

    def items(self) -> list[Node]:
        if self.is_blank:
            return []
        if not isinstance(self.value, list):
            raise self.expected("a list, as in [a, b]")
        return self.value

    def numbers(self, *counts: int, what: str = "") -> tuple[float, ...]:
        """A list of finite numbers whose length is one of `counts`; `what` describes it in a message."""
        what = what or f"a list of {' or '.join(map(str, counts))} numbers"
        if not isinstance(self.value, list) or len(self.value) not in counts:
            too_many = self.is_list and len(self.value) > max(counts)
            raise self.expected(what, "decimals take a point, not a comma" if too_many else "")
        return tuple(item.number() for item in self.value)

    def entries(self) -> dict[str, Node]:
        """A mapping whose keys are users' names, as typed."""
        if self.is_blank:
            return {}
        if not isinstance(self.value, dict):
            raise self.expected("keys and values, as in {key: value}")
        return self.value

    def fields(
        self,
        required: Sequence[str] = (),
        optional: Sequence[str] = (),
        others: Literal["refuse", "refuse_similar", "ignore"] = "refuse",
    ) -> dict[str, Node]:
        """A mapping with known keys, in any letter case. An optional key that is `null` is left out.

        `refuse_similar` is for formats that other tools add to: it refuses only a misspelt absent key.
        """
        known = {folded(key): key for key in (*required, *optional)}
        found: dict[str, Node] = {}
        unknown = {}
        for typed, node in self.entries().items():
            key = known.get(folded(typed))
            if key is None:
                unknown[typed] = node
            elif key in found:
                raise node.error(f"this key repeats the one on line {found[key].line}: remove one of them")
            else:
                found[key] = node
        absent = [key for key in known.values() if key not in found]
        for typed, node in list(unknown.items())[: 0 if others == "ignore" else 100]:
            likely = closest(typed, absent, 0.6 if others == "refuse" else 0.8)
            if likely or others == "refuse":
                raise self.error(_unknown_key(typed, node, likely, list(known.values())), node.line)
        for key in required:
            if key not in found:
                likely = closest(key, list(unknown)[:100])
                raise self.error(
                    f"the key {key} is missing: " + (f"is {quoted(likely)} meant?" if likely else "add it")
                )
        return {key: node for key, node in found.items() if key in required or not node.is_null}


def _unknown_key(typed: str, node: Node, likely: str | None, known: list[str]) -> str:
    if node.is_blank and re.fullmatch(r"\d+\s*%?", typed):
        mend = "decimals take a point, not a comma"
    elif node.is_blank and re.search("[:=]", typed):
        mend = "write it as `key: value`, with a space after the colon"
    elif likely:
        mend = f"did you mean {likely}?"
    else:
        mend = f"check its indentation; the keys here are {', '.join(known)}"
    return f"unknown key {quoted(typed)}: {mend}"
