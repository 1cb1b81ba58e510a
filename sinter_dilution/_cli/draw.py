"""Pictures of a dilution sequence, and of one shot stage by stage.

A qubit is drawn as an edge between the checks that see its flip: once in the X lattice and once,
at a right angle, in the Z lattice.
"""

import math
from typing import Any

import numpy as np
import numpy.typing as npt
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sinter_dilution._api.dilution import Dilution
from sinter_dilution._graph.graph import BOUNDARY, Graph
from sinter_dilution._model.arguments import check_integer
from sinter_dilution._planar.lattice.lattice import ABSENT, Lattice

_KINDS = ("X flips", "Z flips")
_KIND_COLOURS = ("#0072b2", "#e69f00")
_PANEL_INCHES = 2.7
_MAX_COLUMNS = 4

# Each style serves both the picture and its legend. Sizes are for a small patch.
_ALIVE = {"label": "alive", "color": "#a8adb3", "linewidth": 1.0}
_FROZEN = {"label": "frozen, not flipped", "color": "#d5d8dc", "linewidth": 0.8, "linestyle": ":"}
_FLIPPED = {"label": "alive, flipped", "color": "#0072b2", "linewidth": 3.0}
_FROZEN_FLIPPED = {"label": "frozen, flipped", "color": "#e69f00", "linewidth": 3.0}
_FIRED = {"label": "fired check", "color": "black", "markersize": 4.5}
_UNEXPLAINED = {"label": "unsatisfied check", "color": "#d62728", "markersize": 10, "mfc": "none"}


def draw_sequence(decoder: Dilution, *, member: int = 0) -> Figure:
    """Draws the graphs that a decoder passes messages on, one panel per stage.

    Args:
        decoder: A decoder whose model is a planar surface-code patch.
        member: The member of the ensemble whose sequence is drawn.
    """
    shown = decoder._compiled.stages()
    patch = _Patch(shown.lattice)
    sequence = shown.sequence(check_integer("member", member, 0, shown.members - 1))
    stages = int(sequence.max()) + 1
    rows = math.ceil(stages / _MAX_COLUMNS)
    figure, grid = patch.figure(rows, math.ceil(stages / rows))
    styles = {
        kind: {"label": _KINDS[kind], "color": _KIND_COLOURS[kind], "linewidth": 1.8 - 0.6 * kind}
        for kind in patch.kinds
    }
    for stage, axes in enumerate(grid.flat[:stages]):
        alive = sequence >= stage
        axes.set_title(f"stage {stage}\n{alive.sum():,} of {len(alive):,} edges", fontsize=10)
        for kind in reversed(patch.kinds):
            patch.draw_edges(axes, kind, alive, styles[kind])
    _add_legend(figure, list(styles.values()))
    return figure


def draw_shot(decoder: Dilution, syndrome: npt.ArrayLike) -> Figure:
    """Draws a syndrome, then the first member's hard decision after each stage that it runs.

    There is a row of panels for each kind of flip. An ensemble's final answer may differ from
    the last panel.

    Args:
        decoder: A decoder whose model is a planar surface-code patch.
        syndrome: 0/1 (num_detectors,).
    """
    shown = decoder._compiled.stages()
    patch = _Patch(shown.lattice)
    fired = np.asarray(syndrome)
    shape = (decoder.num_detectors,)
    if fired.shape != shape or not np.isin(fired, (0, 1)).all():
        raise ValueError(
            f"Expected syndrome to be zeros and ones of shape {shape}, "
            f"but got {fired.dtype} values of shape {fired.shape}."
        )
    fired = fired.astype(bool)
    sequence = shown.sequence(0)
    decisions = shown.decisions(fired)
    figure, grid = patch.figure(len(patch.kinds), 1 + len(decisions))
    grid[0, 0].set_title(f"syndrome\n{fired.sum()} fired", fontsize=10)
    for kind, axes in zip(patch.kinds, grid[:, 0], strict=True):
        axes.text(
            0, 0.5, _KINDS[kind], transform=axes.transAxes, rotation=90, ha="right", va="center"
        )
        patch.draw_edges(axes, kind, sequence >= 0, _ALIVE)
        patch.draw_checks(axes, kind, fired, _FIRED)
    for stage, flipped in enumerate(decisions):
        alive = sequence >= stage
        unexplained = fired ^ _syndrome_of(shown.graph, flipped)
        outcome = f"{unexplained.sum()} unsatisfied" if unexplained.any() else "converged"
        grid[0, 1 + stage].set_title(f"after stage {stage}\n{outcome}", fontsize=10)
        for kind, axes in zip(patch.kinds, grid[:, 1 + stage], strict=True):
            patch.draw_edges(axes, kind, ~alive, _FROZEN)
            patch.draw_edges(axes, kind, alive, _ALIVE)
            patch.draw_edges(axes, kind, alive & flipped, _FLIPPED, once=True)
            patch.draw_edges(axes, kind, ~alive & flipped, _FROZEN_FLIPPED, once=True)
            patch.draw_checks(axes, kind, fired, _FIRED)
            patch.draw_checks(axes, kind, unexplained, _UNEXPLAINED)
    _add_legend(figure, [_FIRED, _UNEXPLAINED, _ALIVE, _FLIPPED, _FROZEN, _FROZEN_FLIPPED])
    return figure


def _syndrome_of(graph: Graph, flipped: np.ndarray) -> np.ndarray:
    ends = graph.ends[flipped]
    return np.bincount(ends[ends != BOUNDARY], minlength=graph.num_detectors) % 2 == 1


def _marks(style: dict[str, Any]) -> dict[str, Any]:
    return {"marker": "o", "linestyle": "none", **style}


def _add_legend(figure: Figure, styles: list[dict[str, Any]]) -> None:
    handles = [Line2D([], [], **(_marks(s) if "markersize" in s else s)) for s in styles]
    columns = len(handles) if figure.get_figwidth() > 3.5 * _PANEL_INCHES else 3
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


class _Patch:
    """Puts a lattice's edges and checks on the page."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.kinds = [kind for kind in (0, 1) if (lattice.qubit_edges[:, kind] != ABSENT).any()]
        # A site's (row, column) becomes (x, y). A rotated patch's diamond is turned upright.
        turned = np.array([[-1, -1], [1, -1]]) / math.sqrt(2)
        self.to_page = turned if lattice.layout == "rotated" else np.array([[0, -1], [1, 0]])
        points = lattice.qubit_sites @ self.to_page
        self.low, self.high = points.min(axis=0) - 1.5, points.max(axis=0) + 1.5
        self.scale = min(1.0, 22 / (self.high - self.low).max())

    def figure(self, rows: int, columns: int) -> tuple[Figure, np.ndarray]:
        extent = self.high - self.low
        inches = _PANEL_INCHES * min(2.0, self.scale**-0.5)
        width, height = inches * np.maximum(extent / extent.max(), 0.6)
        figure = Figure((columns * width + 0.3, rows * height + 0.9), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False)
        for axes in grid.flat:
            axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect=1)
            axes.set_axis_off()
        return figure, grid

    def draw_edges(
        self, axes: Axes, kind: int, chosen: np.ndarray, style: dict[str, Any], once: bool = False
    ) -> None:
        """Draws the `chosen` edges. With `once`, an edge that two qubits share is on only one."""
        edges = self.lattice.qubit_edges[:, kind]
        qubits = np.flatnonzero((edges != ABSENT) & chosen[edges])
        if once:
            qubits = qubits[np.unique(edges[qubits], return_index=True)[1]]
        sites = self.lattice.qubit_sites[qubits]
        step = np.where(sites[:, :1] % 2 == kind, (0, 1), (1, 0))
        segments = np.stack([sites - step, sites + step], axis=1) @ self.to_page
        scaled = {**style, "linewidth": style["linewidth"] * self.scale**0.5}
        axes.add_collection(LineCollection(list(segments), capstyle="round", **scaled))

    def draw_checks(self, axes: Axes, kind: int, chosen: np.ndarray, style: dict[str, Any]) -> None:
        sites = self.lattice.detector_sites[chosen]
        sites = sites[(sites[:, 0] != ABSENT) & (sites[:, 0] % 2 == kind)]
        scaled = {**style, "markersize": style["markersize"] * self.scale**0.7}
        axes.plot(*(sites @ self.to_page).T, **_marks(scaled))
