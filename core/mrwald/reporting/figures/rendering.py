"""Turn a drawing into a matplotlib figure, or into the bytes of a file."""

import io
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from mrwald.reporting.figures.style import MARKS, Drawing

CSS_PIXELS_PER_INCH = 96

# Matplotlib takes these only as global settings, so they hold just while a file is written.
_SETTINGS: dict[Any, Any] = {
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.hinting": "no_hinting",  # Hinted letters are narrower than a viewer will set them.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "mrwald",
}
# So threads take turns to draw, or each would put back settings that another had just changed.
_TURN = threading.RLock()
_NOT_STYLE = ("_", "backend", "interactive", "keymap", "toolbar", "webagg")
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class _ShownFigure(Figure):
    """A figure that a notebook shows. Without this, it shows none until pyplot has made one."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=2 * CSS_PIXELS_PER_INCH)
        return file.getvalue(), {"width": round(self.get_figwidth() * CSS_PIXELS_PER_INCH)}


def new_axes(drawing: Drawing) -> list[Axes]:
    """Return the panels of a new figure of the right size."""
    (width, height), count = drawing.size, len(drawing.panels)
    rows, columns = (count, 1) if drawing.is_stacked else (1, count)
    with _TURN:
        figure = _ShownFigure((width * columns, height * rows), layout="constrained")
        return list(figure.subplots(rows, columns, squeeze=False).flat)


def draw_on(axes: Sequence[Axes], drawing: Drawing) -> None:
    """Draw the panels, leaving alone any text that the axes had."""
    with _TURN:
        before = {text: text.get_text() for text in axes[0].figure.findobj(Text)}
        keep_literal(_drawn(axes, drawing, before), viewer_has_fonts=False)


def _drawn(axes: Sequence[Axes], drawing: Drawing, before: Mapping[Text, str]) -> list[Text]:
    """Draw the panels, and return the text that they wrote."""
    for ax, panel in zip(axes, drawing.panels, strict=True):
        panel(ax)
    texts = axes[0].figure.findobj(Text)  # A colour bar has axes of its own.
    return [text for text in texts if text.get_text() != before.get(text, "")]


def render(drawing: Drawing, file_format: str, *, dpi: int, pixel_marks: bool = False) -> bytes:
    """Return a file that is the same whenever it is made, and under any matplotlibrc.

    With `pixel_marks`, a vector file holds the SNPs as an image, so its size is bounded.
    """
    as_text = file_format == "svg"
    with _TURN, _our_settings(), warnings.catch_warnings():
        if as_text:
            warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        axes = new_axes(drawing)
        # Searching new axes for text would make ticks that no figure uses, which is slow.
        keep_literal(_drawn(axes, drawing, {}), viewer_has_fonts=as_text)
        for ax in axes if pixel_marks else ():
            ax.set_rasterization_zorder(MARKS + 0.5)
        file = io.BytesIO()
        figure = axes[0].figure.figure
        # Left to savefig, the layout would cost a whole extra drawing.
        figure.set_layout_engine(None)
        ConstrainedLayoutEngine(w_pad=0.07).execute(figure)
        figure.savefig(file, format=file_format, dpi=dpi, metadata=_UNDATED.get(file_format))
    return file.getvalue()


@contextmanager
def _our_settings() -> Iterator[None]:
    """Change only the settings that differ. rc_context would also undo other threads' changes."""
    styles = (key for key in mpl.rcParamsDefault if not key.startswith(_NOT_STYLE))
    wanted = {key: mpl.rcParamsDefault[key] for key in styles} | _SETTINGS
    theirs = {key: mpl.rcParams[key] for key in wanted if mpl.rcParams[key] != wanted[key]}
    mpl.rcParams.update({key: wanted[key] for key in theirs})
    try:
        yield
    finally:
        mpl.rcParams.update({k: v for k, v in theirs.items() if mpl.rcParams[k] == wanted[k]})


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
            lacking = (c for c in letters if c != "\n" and not own.get_char_index(ord(c[0])))
            foreign = {c: _family_with(c) for c in lacking}
            fallbacks = dict.fromkeys(filter(None, foreign.values()))
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
            letters = [c if foreign.get(c, True) else _escape(c) for c in letters]
        text.set_text("".join(letters))


def _is_visible(letter: str) -> bool:
    # A control character would make an SVG file invalid.
    return letter.isprintable() or letter == "\n" or unicodedata.category(letter) == "Zs"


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
