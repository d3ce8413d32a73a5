"""Problem in, plan out: bounds, search, clingo and reasons."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmapf_ros.solver.anytime import Progress
    from mmapf_ros.solver.exact.export import facts_of
    from mmapf_ros.solver.explanations import Explanation, explain
    from mmapf_ros.solver.options import Options
    from mmapf_ros.solver.solving import solve, warm_up

__all__ = ["Explanation", "Options", "Progress", "explain", "facts_of", "solve", "warm_up"]

_MODULES = {
    "Explanation": "explanations",
    "Options": "options",
    "Progress": "anytime",
    "explain": "explanations",
    "facts_of": "exact.export",
    "solve": "solving",
    "warm_up": "solving",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that the clingo worker starts without numpy and numba.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
