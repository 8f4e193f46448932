"""Which panel or matrix gives the LD of each study."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final, TypeAlias, TypeVar

from mrwald.errors import InputError, unknown_name
from mrwald.ld.matrices import LDMatrix
from mrwald.ld.panels.panel import LDPanel, n_people, panel_format, panel_name
from mrwald.model.columns import ROLES
from mrwald.settings.kinds import EVERY_STUDY

LDSource: TypeAlias = LDPanel | LDMatrix
Paths: TypeAlias = Mapping[str, str | os.PathLike[str]]
S = TypeVar("S", LDPanel, LDMatrix)

TARGET_PAIR: Final = ("outcome", "target_exposure")


@dataclass(frozen=True)
class LDSources:
    """The panels and matrices of a run, by label. One file is one object, however often named."""

    panels: Mapping[str, LDPanel] = field(default_factory=dict)
    matrices: Mapping[str, LDMatrix] = field(default_factory=dict)

    @classmethod
    def open(cls, panels: Paths, matrices: Paths) -> "LDSources":
        """Open each file, so that a slip is found before any study is scanned."""
        return cls(
            _opened(panels, LDPanel, "--ld-panel"), _opened(matrices, LDMatrix, "--ld-matrix")
        )

    def __bool__(self) -> bool:
        return bool(self.panels or self.matrices)

    @property
    def files(self) -> list[Path]:
        sources: list[LDSource] = [*self.panels.values(), *self.matrices.values()]
        return list(dict.fromkeys(file for source in sources for file in source.files))

    def require_labels(self, labels: Iterable[str]) -> None:
        """Refuse a panel or matrix that was given for none of these studies and roles."""
        known = set(labels) - {EVERY_STUDY}
        for flag, given in (("--ld-panel", self.panels), ("--ld-matrix", self.matrices)):
            if unknown := sorted(set(given) - known - {EVERY_STUDY}):
                raise unknown_name(f"study in {flag}", unknown[0], known)

    def panel(self, names: Sequence[str]) -> LDPanel | None:
        """Return the panel of the first of a study's `names_of` that has one."""
        return next(filter(None, map(self.panels.get, names)), None)

    def source(self, names: Sequence[str]) -> LDSource | None:
        """Return the matrix or else the panel of the first of a study's `names_of` that has one."""
        return next(filter(None, (self.matrices.get(n) or self.panels.get(n) for n in names)), None)


def names_of(role: str, label: str, *partners: str) -> tuple[str, ...]:
    """Return the names that a study's LD may be given under, the most particular first.

    The target exposure and the outcome are of one population, so each answers for the other.
    """

    def parts(label: str) -> list[str]:
        # A label may be a batch's GROUP:LABEL, or a multivariable TRAIT:STUDY.
        return [part for part in (label, *reversed(label.split(":"))) if part not in ("", *ROLES)]

    roles = TARGET_PAIR if role in TARGET_PAIR else (role,)
    others = (part for partner in partners for part in parts(partner))
    return tuple(dict.fromkeys((*parts(label), *roles, *others, EVERY_STUDY)))


def _opened(paths: Paths, opener: Callable[[str | os.PathLike[str]], S], flag: str) -> dict[str, S]:
    by_files: dict[tuple[Path, ...], S] = {}
    opened = {}
    for label, path in paths.items():
        source = opener(path)
        opened[label] = by_files.setdefault(tuple(f.resolve() for f in source.files), source)
    if len({id(opened[role]) for role in TARGET_PAIR if role in opened}) > 1:
        raise InputError(
            f"{flag} names different files for the target exposure and the outcome, which must be "
            f"of one population. Give only `{flag} outcome=...`, which serves both."
        )
    return opened


def record_ld(used: Mapping[str, LDSource | None]) -> dict[str, object]:
    """Return what a result records of the panel or matrix that served each purpose."""
    return {"ld": {purpose: _described(source) for purpose, source in used.items() if source}}


def _described(source: LDSource) -> dict[str, object]:
    if isinstance(source, LDMatrix):
        return {"source": name_of(source), "format": "matrix", "people": None}
    return {"source": name_of(source), "format": panel_format(source), "people": n_people(source)}


def name_of(source: LDSource) -> str:
    """Return the path or name that a panel or matrix was given by."""
    return panel_name(source) if isinstance(source, LDPanel) else str(source.path)
