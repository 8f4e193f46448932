"""A result's figures: one in Python, or files under names that no label can bend."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Final, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrwald.errors import InputError, unknown_name
from mrwald.output.storage import ResultTables
from mrwald.reporting.figures.kinds import (
    FigureKind,
    drawings,
    kind_named,
    kinds_for,
    worth_drawing,
)
from mrwald.reporting.figures.rendering import draw_on, new_axes, render
from mrwald.reporting.figures.style import MILLIMETRE, Choices
from mrwald.reporting.phrases import listing
from mrwald.reporting.views import View, by_outcome, headlines, views_of

Labels: TypeAlias = str | Sequence[str] | None

_DPI: Final = 300
_LONGEST_STEM: Final = 60
# Text keeps its size at any width, and in less than this it leaves no room for the data.
_NARROWEST, _WIDEST = 80, 500
_FLAGS: Final = {"methods": "--method", "most_snps": "--all-snps"}


def plot(
    result: ResultTables,
    kind: str = "forest",
    *,
    exposure: Labels = None,
    outcome: Labels = None,
    methods: Labels = None,
    all_snps: bool = False,
    width: float | None = None,
    ax: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """Draw one figure of a result, and return the matplotlib figure that holds it.

    Parameters
    ----------
    kind
        `summary`, `volcano` or `populations` of all analyses; `forest` of one outcome; or, of one
        exposure and one outcome, `target_scatter`, `scatter`, `single_snps`, `funnel`, or one that
        `mrwald plugins` lists.
    exposure, outcome
        The labels to draw, in order. One is needed where the result has several and the figure
        shows one.
    methods
        The estimators to draw, or 'all'. By default they are the reported and the conventional
        one, and '+NAME' adds to those.
    all_snps
        Give every SNP a row in a forest of SNPs, and not only the 50 that matter most.
    width
        In millimetres. By default it is a journal's page, 170, or for one scatter plot its
        column, 85.
    ax
        Axes to draw on instead of a new figure's: one for each panel of the figure.

    Raises
    ------
    InputError
        If the labels leave a choice open, or the analysis lacks what the figure shows.
    """
    if not isinstance(result, ResultTables):
        raise InputError("Give plot a result: what mrwald.run or mrwald.Result.load(DIR) returns.")
    chosen = kind_named(kind, kinds_for(result))
    choices = _choices(result, {kind: chosen}, methods, all_snps, width)
    views = _labelled(result, exposure, outcome)
    for role in chosen.apart:
        labels = dict.fromkeys(repr(getattr(view, role)) for view in views)
        if len(labels) > 1:
            raise InputError(
                f"A {kind} figure shows one {role}, but the result has {listing(labels, 12)}. "
                f"Choose with {role}=LABEL."
            )
    drawing = chosen.compose(views, choices)
    axes = new_axes(drawing) if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
    if len(axes) != len(drawing.panels):
        raise InputError(
            f"A {kind} figure needs {len(drawing.panels)} axes in ax, not {len(axes)}."
        )
    draw_on(axes, drawing)
    return axes[0].figure.figure


def write_figures(
    result: ResultTables,
    folder: Path,
    file_format: str,
    *,
    kinds: Sequence[str] | None = None,
    exposure: Labels = None,
    outcome: Labels = None,
    methods: Labels = None,
    all_snps: bool = False,
    width: float | None = None,
) -> Iterator[Path]:
    """Write `KIND[.EXPOSURE][.OUTCOME].FORMAT` files, yielding each path.

    Without kinds, these are the few that a paper needs. Without a label, a large result has only
    the analyses drawn that its report draws.
    """
    known = kinds_for(result)
    named = {name: kind_named(name, known) for name in kinds or () if name != "all"}
    wanted = named if kinds and "all" not in kinds else known
    choices = _choices(result, wanted, methods, all_snps, width)
    views = _labelled(result, exposure, outcome)
    detailed = views if exposure or outcome else worth_drawing(views)
    for kind in (named or {"forest": known["forest"]}).values():
        if not any(drawings(kind, detailed if kind.apart else views, choices)):
            kind.compose(detailed[:1], choices)  # To say why not.
    everything = views_of(result)
    stems = {
        role: _stems(getattr(view, role) for view in everything) for role in ("exposure", "outcome")
    }
    for name, kind in wanted.items():
        drawn = detailed if kind.apart else views
        if not kinds and "exposure" in kind.apart:
            drawn = list(filter(kind.is_usual, headlines(drawn)))
        if not kind.apart and name not in named and len(by_outcome(views)) == 1:
            continue
        for labels, drawing in drawings(kind, drawn, choices):
            parts = [stems[role][label] for role, label in zip(kind.apart, labels, strict=True)]
            path = folder / ".".join([name, *parts, file_format])
            write_file(path, render(drawing, file_format, dpi=_DPI))
            yield path


def _choices(
    result: ResultTables,
    kinds: Mapping[str, FigureKind],
    methods: Labels,
    all_snps: bool,
    width: float | None,
) -> Choices:
    """Check what the user chose, and that some figure will heed it."""
    ran = {p["name"] for p in result.provenance["plugins"] if p["kind"] == "estimator"}
    for name in _listed(methods):
        if name != "all" and name.removeprefix("+") not in ran:
            raise unknown_name("method in this result", name.removeprefix("+"), ran)
    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(
            f"--width is in millimetres, from {_NARROWEST} to {_WIDEST}; got {width:g}. A "
            "journal's column is about 85, and its page 170."
        )
    for choice, given in {"methods": methods, "most_snps": all_snps}.items():
        if given and not any(choice in kind.heeds for kind in kinds.values()):
            raise InputError(f"{_FLAGS[choice]} changes nothing in {listing(kinds)}. Leave it out.")
    choices = Choices(_listed(methods), width=width and width * MILLIMETRE)
    return choices._replace(most_snps=None) if all_snps else choices


def _listed(labels: Labels) -> list[str]:
    return [labels] if isinstance(labels, str) else list(dict.fromkeys(labels or ()))


def _labelled(result: ResultTables, exposure: Labels, outcome: Labels) -> list[View]:
    """Return the analyses with these labels, in the order that they were given in."""
    views = views_of(result)
    for role, labels in (("exposure", _listed(exposure)), ("outcome", _listed(outcome))):
        known = {getattr(view, role) for view in views}
        for label in sorted(set(labels) - known):
            raise unknown_name(role, label, known)
        views = [v for label in labels for v in views if getattr(v, role) == label] or views
    return views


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


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path}: could not be written ({error.strerror}). Choose another --out."
        ) from error
