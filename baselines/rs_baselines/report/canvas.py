"""The figure that every picture is drawn on."""

import functools
import io
import warnings
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


class Canvas(Figure):
    """It shows itself in a notebook, and its PDFs have no Type 3 fonts, which many journals refuse."""

    def __init__(self, *arguments: Any, layout: Any = "constrained", **keywords: Any) -> None:
        super().__init__(*arguments, layout=layout, **keywords)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        self._add_fonts_for_other_scripts()
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **keywords)

    def for_a_browser(self) -> bytes:
        """SVG whose text stays text, so that the reader's own fonts show it."""
        picture = io.BytesIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            self.savefig(picture, format="svg", metadata={"Date": None})
        return picture.getvalue()

    def _add_fonts_for_other_scripts(self) -> None:
        for text in self.findobj(Text):
            others = (_family_with(character) for character in text.get_text() if not character.isascii())
            if wanted := [family for family in others if family]:
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *wanted])))

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


@functools.cache
def _family_with(character: str) -> str | None:
    """An installed font for a character that the usual one lacks."""
    if _has(font_manager.findfont(font_manager.FontProperties()), character):
        return None
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    sans_first = sorted(upright, key=lambda font: ("Sans" not in font.name, font.name))
    # Last Resort has a box for every character, and a font of coloured emoji cannot be scaled.
    usable = (font for font in sans_first if "Last Resort" not in font.name and "Color" not in font.name)
    return next((font.name for font in usable if _has(font.fname, character)), None)


def _has(path: str, character: str) -> bool:
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives them.
        return False
