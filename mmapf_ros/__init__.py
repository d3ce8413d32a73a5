"""A fleet planner for multi-modal multi-agent path finding. Its public API, `__all__`, needs no ROS."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# The generated `msg`, `srv` and `action` packages may be installed apart from this folder.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from mmapf_ros.api import (
        InputError,
        Plan,
        Scenario,
        check,
        explain,
        load_movingai,
        load_plan,
        load_scenario,
        make_scenario,
        plan,
        plan_as_dict,
        save_plan,
        show,
    )

__all__ = [
    "InputError",
    "Plan",
    "Scenario",
    "check",
    "explain",
    "load_movingai",
    "load_plan",
    "load_scenario",
    "make_scenario",
    "plan",
    "plan_as_dict",
    "save_plan",
    "show",
]


def __getattr__(name: str) -> Any:
    # Lazy, so that the messages, the drivers and clingo's worker load without numpy and the solver.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("mmapf_ros.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
