"""The figures of error budgets: the groups' shares, and a map of the qubits."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from scipy import spatial

from sinter_dilution._study.budget.slopes import Budget, name_of
from sinter_dilution._study.report.drawing import LITERAL, Panel, colour, drawable, panels, percent
from sinter_dilution._study.report.words import rough

#: The bars of one group fill this share of the room between two groups.
BAR_ROOM = 0.8
#: A qubit's disc is as wide as this share of the usual distance to the nearest other qubit.
DISC_WIDTH = 0.9
#: A map's panel takes this share of the width of a panel with a legend.
MAP_WIDTH = 0.7
#: A group's name is cut to this many letters, so that the bars keep their room.
LONGEST_NAME = 28

Coordinates = Mapping[int, Sequence[float]]


def shares_figure(study: Sequence[tuple[str, dict[str, Budget]]]) -> Figure:
    """A panel for each title, with each decoder's budget in its own colour."""
    figure, parts = panels([title for title, _ in study])
    for panel, (_, budgets) in zip(parts, study, strict=True):
        first = next(iter(budgets.values()))
        (_along_rounds if first.by == "round" else _bars)(panel, budgets)
        for k, name in enumerate(budgets):
            panel.entry(name, color=colour(k), linewidth=6)
        panel.note("95% interval", marker="|" if first.by == "round" else "_", markersize=10)
        panel.axes.tick_params(labelsize=9)
        panel.axes.set_axisbelow(True)
        panel.legend()
    return figure


def qubits_figure(study: Sequence[tuple[str, Budget, Coordinates]]) -> Figure:
    """A panel for each title, in which each qubit's colour is its share of the errors."""
    figure, parts = panels([title for title, _, _ in study])
    # A map has no legend beside it, and this layout keeps it next to its colour bar.
    figure.set_layout_engine("compressed")
    figure.set_figwidth(MAP_WIDTH * figure.get_figwidth())
    for panel, (_, budget, coordinates) in zip(parts, study, strict=True):
        # Qubits whose first two coordinates are the same share a disc.
        points = np.array([[*place, 0][:2] for place in coordinates.values()])
        places, disc = np.unique(points, axis=0, return_inverse=True)
        own = [budget[qubit].share if qubit in budget else 0 for qubit in coordinates]
        shares = np.bincount(disc, own)
        nearest = spatial.KDTree(places).query(places, 2)[0][:, 1]
        width = DISC_WIDTH * (np.median(nearest) if len(places) > 1 else 1)
        axes = panel.axes
        discs = EllipseCollection(
            width, width, 0, units="xy", offsets=places, offset_transform=axes.transData
        )
        discs.set(array=shares, cmap="YlOrRd", clim=(0, None), edgecolor="0.4", linewidth=0.4)
        axes.add_collection(discs)
        (left, top), (right, bottom) = places.min(axis=0) - width, places.max(axis=0) + width
        # The second coordinate runs downwards, as in stim's diagrams.
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x", ylabel="y")
        axes.tick_params(labelsize=9)
        margin = rough(100 * float(np.median(_shares(budget, list(budget))[1])))
        bar = figure.colorbar(discs, ax=axes, format=ticker.FuncFormatter(percent))
        bar.set_label(f"share of the logical errors, typically ± {margin}%")
    return figure


def _bars(panel: Panel, budgets: dict[str, Budget]) -> None:
    first, axes, height = next(iter(budgets.values())), panel.axes, BAR_ROOM / len(budgets)
    keys = first.listed()
    for k, budget in enumerate(budgets.values()):
        shares, margins = _shares(budget, keys)
        places = np.arange(len(keys)) + (k + 0.5) * height - BAR_ROOM / 2
        axes.barh(places, shares, height, xerr=margins, color=colour(k), error_kw={"lw": 0.9})
    names = [drawable(name_of(key)) for key in keys]
    names = [
        name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names
    ]
    axes.set_yticks(range(len(keys)), names, **LITERAL)
    part = f" (the largest {len(keys)} of {len(first)})" if len(keys) < len(first) else ""
    axes.set(xlabel="share of the logical errors", ylabel=first.by + part)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(percent)
    axes.grid(axis="x", alpha=0.3, linewidth=0.6)


def _along_rounds(panel: Panel, budgets: dict[str, Budget]) -> None:
    axes, width = panel.axes, BAR_ROOM / len(budgets)
    for k, budget in enumerate(budgets.values()):
        shares, margins = _shares(budget, list(budget))
        places = np.array(list(budget)) + (k + 0.5) * width - BAR_ROOM / 2
        axes.bar(places, shares, width, yerr=margins, color=colour(k), error_kw={"lw": 0.9})
    axes.set(xlabel="round", ylabel="share of the logical errors")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(percent)
    axes.grid(axis="y", alpha=0.3, linewidth=0.6)


def _shares(budget: Budget, keys: list) -> tuple[np.ndarray, np.ndarray]:
    """These groups' shares, and their slopes' margins on the same scale."""
    slopes, _, highs, shares = np.array([budget[key] for key in keys]).T
    return shares, (highs - slopes) / abs(sum(own.slope for own in budget.values()))
