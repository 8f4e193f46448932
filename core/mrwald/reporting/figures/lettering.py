"""Keep users' labels literal in a figure: no mathematics, and no boxes for missing letters."""

import unicodedata
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

_REGULAR = 400


def keep_literal(texts: Iterable[Text], *, viewer_has_fonts: bool) -> None:
    """Make each text show what it says.

    A letter that no installed font has is spelt as its escape, unless the viewer sets the type.
    """
    for text in texts:
        letters = [c if _is_visible(c) else _escape(c) for c in text.get_text()]
        text.set(parse_math=False, usetex=False)
        if not viewer_has_fonts and not "".join(letters).isascii():
            own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            foreign = {c: _family_with(c) for c in letters if not own.get_char_index(ord(c[0]))}
            fallbacks = dict.fromkeys(filter(None, foreign.values()))
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
            letters = [c if foreign.get(c, True) else _escape(c) for c in letters]
        text.set_text("".join(letters))


def _is_visible(letter: str) -> bool:
    # A control character would make an SVG file invalid.
    return letter.isprintable() or unicodedata.category(letter) == "Zs"


def _escape(letter: str) -> str:
    return letter.encode("unicode_escape").decode()


@cache
def _family_with(letter: str) -> str | None:
    """Return an installed font that has a letter, preferring one without serifs."""
    upright = [
        font
        for font in font_manager.fontManager.ttflist
        # Last Resort has every letter, as a box.
        if (font.style, font.weight) == ("normal", _REGULAR) and "Last Resort" not in font.name
    ]
    for font in sorted(upright, key=lambda f: ("Sans" not in f.name, "Mono" in f.name, f.name)):
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):
            continue  # Listed in matplotlib's cache, but since removed or damaged.
    return None
