"""A figure that a notebook can show without pyplot. Importing this imports matplotlib."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text

from jbf.report.fonts import lend_fonts


class Picture(Figure):
    """A matplotlib figure whose texts may be in any script."""

    def draw(self, renderer: RendererBase) -> None:
        with _quiet_about_fonts():
            lend_fonts(self.findobj(Text))
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def rendered(figure: Figure, kind: str) -> bytes:
    """The bytes of a file in the format `kind`."""
    buffer = io.BytesIO()
    with _quiet_about_fonts():
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


@contextlib.contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """A letter that no font has is drawn as a box, which says as much. Any weight will do."""

    def matters(record: logging.LogRecord) -> bool:
        return "font weight" not in str(record.msg)

    logger = logging.getLogger("matplotlib.font_manager")
    logger.addFilter(matters)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib .* natively")
            yield
    finally:
        logger.removeFilter(matters)
