"""Where a study comes from, and what the user states about it."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Number
from pathlib import Path
from typing import Any, Final, Protocol, TypeAlias

from mrwald.errors import InputError, unknown_name
from mrwald.model.arguments import require_type
from mrwald.model.file_names import chromosome_files

EFFECT_SCALES: Final = ("log_odds", "log_hazard", "linear")
_ADDRESS: Final = r"[A-Za-z][\w+.-]+://"
# Indels are placed a base apart by different tools, so one build never agrees on every variant.
# Across builds hardly any rsID keeps its place, and a quarter of unrelated alleles agree.
_SAME_BUILD_SHARE: Final = 0.8
_BUILDS: Final = {
    "NCBI36": "(ncbi|grch|b)?36|hg18",
    "GRCh37": "(grch|b)?37|hg19",
    "GRCh38": "(grch|b|hg)?38",
}


@dataclass(frozen=True, eq=False)
class Source:
    """A file or an in-memory table, with whatever detection cannot settle.

    Parameters
    ----------
    data
        A path; a Polars, pandas, Arrow or DuckDB table, or a dict of arrays; or another toolkit's
        object. In a path, `{chr}` stands for each chromosome. A name from `mrwald fetch` works as
        a path. An address such as `opengwas://ieu-a-2` stays text, for a reader plugin that knows
        it. After a path or an address, `#NAME` picks a trait.
    trait
        The trait or ancestry to take from a file that holds several.
    format
        The name of a reader or dialect, to skip detection.
    columns
        Standard column name to the file's name for it, such as `{"effect_allele": "A2"}`.
    build
        The genome build of the positions: GRCh37, hg38 and the like.
    effect_scale
        `log_odds`, `log_hazard` or `linear`. Odds ratios are shown only for `log_odds`.
    population
        A name of your choice for its people, such as `EUR`. An LD panel can be given under it.
    options
        Options of the reader, as `mrwald plugins` lists them. With any reader, `sample_size`,
        `cases` and `controls` state those numbers of people.
    """

    data: object
    _: KW_ONLY
    trait: str | None = None
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    build: str | None = None
    effect_scale: str | None = None
    population: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("trait", "format", "population"):
            require_type(name, getattr(self, name), str | None, "text")
        for name in ("columns", "options"):
            require_type(name, getattr(self, name), Mapping | None, "a mapping")
            object.__setattr__(self, name, getattr(self, name) or {})
        for name, column in self.columns.items():
            require_type(f"columns[{name!r}]", column, str, "the name of a column")
        if isinstance(self.data, str | os.PathLike):
            path, trait = _split_trait(os.fsdecode(self.data), isinstance(self.data, str))
            object.__setattr__(self, "data", path)
            object.__setattr__(self, "trait", self.trait or trait)
        if self.build is not None:
            object.__setattr__(self, "build", standard_build(self.build))
        if self.effect_scale not in (None, *EFFECT_SCALES):
            raise unknown_name("effect scale", str(self.effect_scale), EFFECT_SCALES)

    @property
    def path(self) -> Path | None:
        """The path as given, or None for an in-memory table or an address."""
        return self.data if isinstance(self.data, Path) else None

    def __str__(self) -> str:
        is_named = isinstance(self.data, Path | str)
        name = str(self.data) if is_named else f"the in-memory {type(self.data).__name__}"
        return f"{name}#{self.trait}" if self.trait else name


def as_source(study: object) -> Source:
    """Wrap a path or frame; a `Source` passes through."""
    return study if isinstance(study, Source) else Source(study)


def standard_build(name: str) -> str:
    """Return the one spelling of a genome build."""
    for build, pattern in _BUILDS.items():
        if re.fullmatch(rf"({pattern})(\.p\d+)?", str(name).strip().lower()):
            return build
    raise InputError(f"Unknown genome build {name!r}. Choose from: {', '.join(_BUILDS)}.")


def are_of_one_build(alike: float, compared: int) -> bool:
    """Judge two studies, or a study and a panel, by how many shared variants they place alike."""
    return bool(alike and alike >= _SAME_BUILD_SHARE * compared)


def is_table_of_arrays(study: object) -> bool:
    """Tell a dict of columns from a dict of studies by label, which never holds a flat array."""

    def is_array(value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(isinstance(cell, Number) for cell in value)
        return hasattr(value, "__array__") and not hasattr(value, "columns")

    return isinstance(study, Mapping) and any(map(is_array, study.values()))


def _split_trait(text: str, may_be_address: bool) -> tuple[Path | str, str | None]:
    if may_be_address and re.match(_ADDRESS, text) and not os.path.lexists(text):
        address, _, trait = text.partition("#")
        return address, trait or None
    # A file name and a trait name may each hold a '#', so the file that exists decides.
    cuts = [len(text), *reversed([mark.start() for mark in re.finditer("#", text)])]
    for cut in cuts:
        path = Path(os.path.expanduser(text[:cut]))  # noqa: PTH111 - Path's raises on '~nobody'
        if cut and (os.path.exists(path) or chromosome_files(path)):  # noqa: PTH110 - or a long name
            return path, text[cut + 1 :] or None
    return Path(text), None


class _Frame(Protocol):
    """A Polars or pandas frame."""

    @property
    def columns(self) -> object: ...


class _Stream(Protocol):
    """Anything with the Arrow stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class _Dataset(Protocol):
    """An Arrow dataset."""

    def to_batches(self) -> object: ...


class _HoldsAFrame(Protocol):
    """A toolkit's study, such as gwaslab's `Sumstats` or genal's `Geno`."""

    @property
    def data(self) -> object: ...


PathLike: TypeAlias = str | os.PathLike[str]
StudyLike: TypeAlias = (
    PathLike | Source | _Frame | _HoldsAFrame | _Stream | _Dataset | Mapping[str, Collection[Any]]
)
"""A path, a frame, another toolkit's study, or a `Source`, which can wrap anything else."""
Studies: TypeAlias = StudyLike | Sequence[StudyLike] | Mapping[str, StudyLike]
PathsByLabel: TypeAlias = PathLike | Mapping[str, PathLike]
