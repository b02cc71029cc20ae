"""A figure that a notebook can show without pyplot. Importing this imports matplotlib."""

import io
import warnings

from matplotlib.figure import Figure


class Picture(Figure):
    """A matplotlib figure."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def rendered(figure: Figure, kind: str) -> bytes:
    """The bytes of a file in the format `kind`."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that no installed font has is drawn as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()
