"""A result's figures: one in Python, or files under names that no label can bend."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrwald.errors import InputError
from mrwald.output.tables import ResultTables
from mrwald.reporting.figures.kinds import (
    FigureKind,
    drawings,
    kind_named,
    kinds_for,
    worth_drawing,
)
from mrwald.reporting.figures.rendering import draw_on, new_axes, render
from mrwald.reporting.phrases import listing
from mrwald.reporting.views import View, views_of


def plot(
    result: ResultTables,
    kind: str = "forest",
    *,
    exposure: str | None = None,
    outcome: str | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw one figure of a result, and return the matplotlib figure that holds it.

    Parameters
    ----------
    kind
        `summary` of all analyses; `forest` of one outcome; or, of one exposure and one outcome,
        `target_scatter`, `scatter`, `funnel`, or one that `mrwald plugins` lists.
    exposure, outcome
        The labels to draw, needed where the result has several and the figure shows one.
    ax
        Axes to draw on instead of a new figure's: one for each panel of the figure.

    Raises
    ------
    InputError
        If the labels leave a choice open, or the analysis lacks what the figure shows.
    """
    if not isinstance(result, ResultTables):
        raise InputError("Give plot a result: what mrwald.run or mrwald.Result.load(DIR) returns.")
    _, _, compose, apart = kind_named(kind, kinds_for(result))
    views = views_of(result, exposure=exposure, outcome=outcome)
    for role in apart:
        labels = dict.fromkeys(repr(getattr(view, role)) for view in views)
        if len(labels) > 1:
            raise InputError(
                f"A {kind} figure shows one {role}, but the result has {listing(labels, 12)}. "
                f"Choose with {role}=LABEL."
            )
    drawing = compose(views)
    axes = new_axes(drawing) if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
    if len(axes) != len(drawing.panels):
        raise InputError(
            f"A {kind} figure needs {len(drawing.panels)} axes in ax, not {len(axes)}."
        )
    draw_on(axes, drawing)
    return axes[0].figure.figure


_DPI = 300
_LONGEST_STEM = 60


def write_figures(
    result: ResultTables,
    folder: Path,
    file_format: str,
    *,
    kinds: Sequence[str] = (),
    exposure: str | None = None,
    outcome: str | None = None,
) -> Iterator[Path]:
    """Write `KIND[.EXPOSURE][.OUTCOME].FORMAT` files, yielding each path.

    Without a label, a large result has only the analyses drawn that its report draws.
    """
    views = views_of(result, exposure=exposure, outcome=outcome)
    detailed = worth_drawing(views) if exposure is None and outcome is None else views
    everything = views_of(result)
    stems = {
        role: _stems(getattr(view, role) for view in everything) for role in ("exposure", "outcome")
    }
    known = kinds_for(result)
    for name in _chosen(kinds, known, views, detailed):
        apart = known[name].apart
        for labels, drawing in drawings(known[name], detailed if apart else views):
            parts = [stems[role][label] for role, label in zip(apart, labels, strict=True)]
            path = folder / ".".join([name, *parts, file_format])
            _write(path, render(drawing, file_format, dpi=_DPI))
            yield path


def _chosen(
    kinds: Sequence[str],
    known: Mapping[str, FigureKind],
    views: Sequence[View],
    detailed: Sequence[View],
) -> list[str]:
    """Return the kinds to draw, or say why one that was asked for, or every one, cannot be."""
    for name in kinds or ["forest"]:
        kind = kind_named(name, known)
        if not any(drawings(kind, detailed if kind.apart else views)):
            kind.compose(detailed[:1])
    several = len({view.outcome for view in views}) > 1
    return list(dict.fromkeys(kinds)) or [n for n, kind in known.items() if kind.apart or several]


def _stems(labels: Iterable[str]) -> dict[str, str]:
    """Keep letters, digits, '-' and '_'. Labels that would then share a file get a digest."""
    plain = {
        label: re.sub(r"[^\w-]+", "_", label).encode()[:_LONGEST_STEM].decode(errors="ignore")
        for label in labels
    }
    # Many file systems ignore case.
    uses = Counter(stem.casefold() for stem in plain.values())
    return {
        label: stem
        if stem and uses[stem.casefold()] == 1
        else f"{stem}~{hashlib.sha256(label.encode()).hexdigest()[:8]}"
        for label, stem in plain.items()
    }


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror}). Choose another --out."
        ) from error
