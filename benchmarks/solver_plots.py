"""The solver benchmark's two plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Curves = Mapping[str, tuple[Sequence[float], Sequence[float]]]


def _draw(axes: Axes, curves: Curves, title: str, x: str, y: str, **style: str) -> None:
    for label, (xs, ys) in curves.items():
        axes.plot(xs, ys, label=label, **style)
    axes.set(title=title, xlabel=x, ylabel=y, yscale="log")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=7, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False)


def _save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def time_against_robots(proofs: Curves, first_plans: Curves, path: Path) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw(left, proofs, "To a proven optimum", "robots", "seconds", marker="o")
    _draw(right, first_plans, "To a first plan", "robots", "seconds", marker="o")
    right.set_xscale("log")
    _save(figure, path)


def cost_against_time(curves: Curves, path: Path) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    _draw(axes, curves, "Cost against time", "seconds", "% over the sum of distances", drawstyle="steps-post")
    axes.set_xscale("log")
    _save(figure, path)
