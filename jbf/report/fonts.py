"""Installed fonts for the letters that matplotlib's own lack, as in a Chinese or Thai id."""

import functools
import re

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# These have a box, or nothing, for every letter.
_PLACEHOLDERS = re.compile(r"Last ?Resort|Adobe (Blank|NotDef)")


def lend_fonts(texts: list[Text]) -> None:
    """Adds fonts behind each text's own, which matplotlib falls back on letter by letter."""
    lacking = {text: letters for text in texts if (letters := _lacking(text))}
    if lacking:
        lenders = _lenders(frozenset().union(*lacking.values()))
        for text in lacking:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *lenders])))


def _lacking(text: Text) -> frozenset[str]:
    letters = frozenset(letter for letter in text.get_text() if not letter.isascii())
    return letters and letters - _held(font_manager.findfont(text.get_fontproperties()), letters)


@functools.lru_cache(maxsize=16)
def _lenders(letters: frozenset[str]) -> list[str]:
    """Few families that have the letters between them; of equals, a regular sans serif."""
    entries = sorted(
        font_manager.fontManager.ttflist,
        key=lambda it: (it.style != "normal", it.weight != 400, "Sans" not in it.name, it.name),
    )
    held: dict[str, frozenset[str]] = {}
    for entry in entries:
        if entry.name not in held and not _PLACEHOLDERS.search(entry.name):
            held[entry.name] = _held(entry.fname, letters)
    chosen = []
    while held := {name: own & letters for name, own in held.items() if own & letters}:
        chosen.append(max(held, key=lambda name: len(held[name])))
        letters -= held[chosen[-1]]
    return chosen


def _held(path: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # Matplotlib's list outlives a font that is removed.
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
