"""Figures that share one look, touch no global state of matplotlib's, and are saved atomically."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jbf.data import atomic_write, printable
from jbf.data.writing.files import PathLike
from jbf.errors import JbfError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, MUTED, GRID = "#1f2933", "#66727f", "#e6e9ed"
BLUE, ORANGE = "#1f63b5", "#c9620f"

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")


def is_image(path: PathLike) -> bool:
    """Whether a path's extension is a picture's."""
    return Path(path).suffix.lower().removeprefix(".") in _FORMATS


def image_format(path: PathLike) -> str:
    """The format that a path's extension names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise JbfError(f"Cannot draw to {path}. End the name in .png, .svg, .pdf or .jpg.")
    return suffix


def colours(count: int) -> list[str]:
    """For telling models or runs apart. After six they repeat."""
    palette = (BLUE, ORANGE, "#2b8a5c", "#8a4fb0", "#b5354b", "#8c7a1e")
    return [palette[at % len(palette)] for at in range(count)]


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches that pyplot does not know of, and that a notebook shows."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from jbf.report.picture import Picture

    layout = ConstrainedLayoutEngine(w_pad=0.12, h_pad=0.1)
    return Picture(figsize=(width, height), dpi=130, layout=layout)


def panels(count: int, width: float = 4.2, height: float = 2.7) -> tuple[Figure, list[Axes]]:
    """Small multiples, up to three abreast."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(width * columns, height * rows + 0.4)
    return figure, [styled(figure.add_subplot(rows, columns, at + 1)) for at in range(count)]


def styled(axes: Axes) -> Axes:
    """Light rules, and no box."""
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=8.5, length=3)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    return axes


def plain(size: float = 9, color: str = MUTED) -> dict[str, Any]:
    """Keywords for a text that may hold a user's words, where a dollar sign starts no formula."""
    return {"parse_math": False, "usetex": False, "size": size, "color": color}


def title(axes: Axes, text: str, *, x: str = "", y: str = "") -> None:
    """Names a panel and its axes."""
    axes.set_title(printable(text), loc="left", **plain(10.5, INK))
    axes.set_xlabel(printable(x), **plain())
    axes.set_ylabel(printable(y), **plain())


def legend(figure: Figure, footnote: str = "") -> None:
    """One legend under all the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    box = figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=min(max(len(entries), 1), 6),
        frameon=False,
        fontsize=9,
        title=printable(footnote) or None,
    )
    for text in (*box.get_texts(), box.get_title()):
        text.set(**plain())


def save(figure: Figure, path: PathLike) -> None:
    """Writes the whole picture or nothing, in the format of the extension."""
    from jbf.report.picture import rendered

    kind = image_format(path)
    with atomic_write(path) as temporary:
        temporary.write_bytes(rendered(figure, kind))
