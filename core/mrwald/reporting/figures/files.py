"""Write a result's figures into a folder, under names that no label can bend."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from mrwald.errors import InputError
from mrwald.output.result_tables import ResultTables
from mrwald.reporting.figures.kinds import (
    FigureKind,
    drawings,
    kind_named,
    kinds_for,
    worth_drawing,
)
from mrwald.reporting.figures.rendering import render
from mrwald.reporting.views import View, views_of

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
