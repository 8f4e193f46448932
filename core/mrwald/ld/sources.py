"""Which panel or matrix gives the LD of each study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from mrwald.errors import InputError
from mrwald.ld.matrices import LDMatrix
from mrwald.ld.panels.panel import LDPanel, n_people, panel_format, panel_name, share_index
from mrwald.model.study_keys import TARGET_PAIR, StudyKey, StudyKeys, require_named, stated_for

LDSource: TypeAlias = LDPanel | LDMatrix
Paths: TypeAlias = Mapping[str, Any]
S = TypeVar("S", LDPanel, LDMatrix)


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

    def share(self, opened: dict[object, LDSource]) -> None:
        """Use whatever `opened` has already read of the same files, and add the rest to it.

        A batch keeps one such dictionary in each process, so that its groups index a panel once.
        """
        for panel in self.panels.values():
            if isinstance(twin := opened.setdefault(panel.files, panel), LDPanel):
                share_index(panel, twin)
        for matrix in self.matrices.values():
            if isinstance(twin := opened.setdefault(matrix.name, matrix), LDMatrix):
                matrix.share_values(twin)

    def __bool__(self) -> bool:
        return bool(self.panels or self.matrices)

    @property
    def files(self) -> list[Path]:
        sources: list[LDSource] = [*self.panels.values(), *self.matrices.values()]
        return list(dict.fromkeys(file for source in sources for file in source.files))

    def require_named(self, studies: Sequence[StudyKey]) -> None:
        """Refuse a panel or matrix that was given for none of these studies."""
        require_named("--ld-panel", self.panels, studies)
        require_named("--ld-matrix", self.matrices, studies)

    def panel(self, *studies: StudyKey) -> LDPanel | None:
        """Return the panel of a study, or else of its partners from the same population."""
        return stated_for(self.panels, *studies)

    def source(self, *studies: StudyKey) -> LDSource | None:
        """Like `panel`, but a matrix that is given under the same name comes first."""
        either: dict[str, LDSource] = {**self.panels, **self.matrices}
        return stated_for(either, *studies)

    def by_study(self, studies: StudyKeys) -> dict[StudyKey, LDSource]:
        """Return each exposure's source of signed LD, and the target pair's as the outcome's."""
        found = {study: self.source(study) for study in studies.exposures}
        found[studies.outcome] = self.source(*studies.target_pair)
        return {study: source for study, source in found.items() if source}


def _opened(paths: Paths, opener: Callable[[Any], S], flag: str) -> dict[str, S]:
    by_files: dict[object, S] = {}
    opened = {}
    for label, path in paths.items():
        source = opener(path)
        key = tuple(file.resolve() for file in source.files) or name_of(source)
        opened[label] = by_files.setdefault(key, source)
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
    return panel_name(source) if isinstance(source, LDPanel) else source.name
