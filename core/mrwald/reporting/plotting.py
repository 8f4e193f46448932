"""A result's figures: one in Python, or files under names that no label can bend."""

import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Final, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrwald.errors import InputError, unknown_name
from mrwald.output.storage import ResultTables
from mrwald.output.summary_table import ANALYSIS
from mrwald.reporting.figures.figure_kinds import (
    AT_A_GLANCE,
    FigureKind,
    drawings,
    kinds_for,
    worth_drawing,
)
from mrwald.reporting.figures.rendering import draw_on, new_axes, render
from mrwald.reporting.figures.style import MILLIMETRE, Choices, Drawing
from mrwald.reporting.overview import Overview
from mrwald.reporting.phrases import listing
from mrwald.reporting.views import View, headlines, with_same_outcomes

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
    known = kinds_for(result)
    choices = _choices(result, [kind], known, methods, all_snps, width)
    overview = Overview(result, _listed(exposure), _listed(outcome))
    views = _detailed(overview) if kind in known else overview.views
    for role in known[kind].apart if kind in known else ():
        labels = dict.fromkeys(repr(getattr(view, role)) for view in views)
        if len(labels) > 1:
            raise InputError(
                f"A {kind} figure shows one {role}, but the result has {listing(labels, 12)}. "
                f"Choose with {role}=LABEL."
            )
    if kind in known:
        drawing = known[kind].compose(views, choices)
    else:
        drawing = AT_A_GLANCE[kind].compose(overview, choices)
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
    named = [name for name in kinds or () if name != "all"]
    overview = Overview(result, _listed(exposure), _listed(outcome))
    suited = [name for name, kind in AT_A_GLANCE.items() if kind.suits(overview)]
    wanted = dict.fromkeys(named if kinds and "all" not in kinds else [*suited, *known, *named])
    is_labelled = bool(exposure or outcome)
    if suited and not kinds and not (is_labelled or methods or all_snps or overview.is_few):
        wanted = dict.fromkeys(suited)  # A paper on many analyses starts from these.
    choices = _choices(result, wanted, known, methods, all_snps, width)
    views = _detailed(overview) if wanted.keys() & known.keys() else overview.views
    few = worth_drawing(views)
    # Every figure is composed before any is written, so that a refusal leaves no files.
    found: list[tuple[tuple[str, ...], Drawing]] = [
        ((name,), AT_A_GLANCE[name].compose(overview, choices))
        for name in wanted
        if name not in known
    ]
    stems = {
        role: _stems(
            [
                *result.summary[column].drop_nulls().unique(),
                *(r[role] for r in overview.part.provenance["analyses"]),
            ]
        )
        for role, column in ANALYSIS.items()
    }
    for name, kind in ((name, known[name]) for name in wanted if name in known):
        if "exposure" not in kind.apart:
            drawn = views if is_labelled else with_same_outcomes(few, views)
        elif kinds:
            drawn = views if is_labelled else few
        else:
            drawn = list(filter(kind.is_usual, headlines(views if exposure else few)))
        own = list(drawings(kind, drawn, choices))
        if not own and name in (named or ["forest"]):
            kind.compose(drawn[:1], choices)  # To say why not.
        for labels, drawing in own:
            of = (stems[role][label] for role, label in zip(kind.apart, labels, strict=True))
            found.append(((name, *of), drawing))
    for parts, drawing in found:
        path = folder / ".".join([*parts, file_format])
        write_file(path, render(drawing, file_format, dpi=_DPI))
        yield path


def _detailed(overview: Overview) -> list[View]:
    if not overview.detailed:
        raise InputError(
            "Cannot draw this figure. A screen keeps the SNPs of its hits only: analyse this pair "
            "with `mrwald run`, or draw the kinds volcano or summary."
        )
    return overview.detailed


def _choices(
    result: ResultTables,
    kinds: Collection[str],
    known: Mapping[str, FigureKind],
    methods: Labels,
    all_snps: bool,
    width: float | None,
) -> Choices:
    """Check what the user chose, and that some figure will heed it."""
    for name in (name for name in kinds if name not in {*AT_A_GLANCE, *known}):
        raise unknown_name("kind of figure", name, [*AT_A_GLANCE, *known])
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
        if given and not any(choice in known[name].heeds for name in kinds if name in known):
            raise InputError(f"{_FLAGS[choice]} changes nothing in {listing(kinds)}. Leave it out.")
    choices = Choices(_listed(methods), width=width and width * MILLIMETRE)
    return choices._replace(most_snps=None) if all_snps else choices


def _listed(labels: Labels) -> list[str]:
    return [labels] if isinstance(labels, str) else list(dict.fromkeys(labels or ()))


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
