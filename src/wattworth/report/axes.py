"""Panels and legends, as the figures of all studies arrange them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(figure: "Figure", titles: Sequence[str], share_y: bool = False) -> list["Axes"]:
    """Return a row of titled panels with a grid."""
    row: list[Axes] = list(figure.subplots(1, len(titles), squeeze=False, sharey=share_y)[0])
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title)
        axes.grid(True, axis="y")
    return row


def legend_above(figure: "Figure") -> None:
    """Explain the labelled lines and bars of all panels once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), list(handles), loc="outside upper center", ncols=min(len(handles), 6))
