"""Users' names in pictures. Matplotlib's own font has no Chinese, for one."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

NUMBERED = "No installed font has all the names, so numbers stand for them."


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(FT2Font(path).get_char_index(ord(letter)))
    return False


@cache
def _installed_fonts() -> list[font_manager.FontEntry]:
    """Matplotlib's own list lacks those that were installed after it was made."""
    manager = font_manager.fontManager
    for path in {*font_manager.findSystemFonts()} - {font.fname for font in manager.ttflist}:
        with suppress(Exception):  # It refuses some kinds of font, with errors of any class.
            manager.addfont(path)
    return sorted(manager.ttflist, key=lambda font: font.name)


@cache
def _family_with(letter: str) -> str | None:
    """Empty where the usual font has it, and None where no font has."""
    if letter == "\n" or _has(font_manager.findfont(font_manager.FontProperties()), letter):
        return ""
    for font in _installed_fonts():
        # The last resort has a box for every letter.
        usable = (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
        if usable and _has(font.fname, letter):
            return font.name
    return None


def can_draw(names: Sequence[str]) -> bool:
    return None not in map(_family_with, set("".join(names)))


def names_or_numbers(figure: Figure, names: Sequence[str], numbers: Sequence[object]) -> list[str]:
    """With a line under the figure, if any must be a number."""
    if not can_draw(names):
        figure.supxlabel(NUMBERED, fontsize=8, color="0.3")
    return [name if can_draw([name]) else str(k) for name, k in zip(names, numbers, strict=True)]


def find_fonts(figure: Figure) -> None:
    """For each of its texts. A letter that no font has becomes a question mark."""
    for text in figure.findobj(Text):
        families = {letter: _family_with(letter) for letter in text.get_text()}
        if any(families.values()):
            text.set_fontfamily(
                [*rcParams["font.family"], *sorted({*filter(None, families.values())})]
            )
        if None in families.values():
            text.set_text("".join("?" if families[c] is None else c for c in text.get_text()))
