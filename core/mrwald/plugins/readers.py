"""Declaring and calling a reader, and the table layouts that readers are given."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import polars as pl

from mrwald.errors import PluginError
from mrwald.model.columns import PROBLEM, STUDY_SCHEMA
from mrwald.model.source import EFFECT_SCALES, Source, standard_build
from mrwald.model.study import Query, Study
from mrwald.plugins.component import Component, declare


@dataclass(frozen=True, kw_only=True, eq=False)
class Dialect:
    """What the columns of one program's or consortium's tables mean.

    Column names match in any letter case and with any punctuation. In a name, `A|B` takes the
    first that is present, `*` stands for any text, and `{trait}` for the name of a column group,
    which `FILE#NAME` picks.

    Parameters
    ----------
    name
        The name that `Source.format` can state.
    header
        The names, between spaces, by which the layout is recognised. End with `...` to allow
        further columns. Of the dialects that fit a table, the one that names most columns wins.
    columns
        Which column holds each of `Dialect.fields`, or `""` for none. A field left out is looked
        for under its usual names.
    values
        Column to a regular expression that its first rows must match, where the header is not
        enough to recognise the layout.
    unusable
        Column to a regular expression for the values that mark a row as not to be used.
    doubts
        Field to a sentence on why it is uncertain. Users are warned until they state that field.
    chromosomes
        The layout's own chromosome codes, such as `{"25": "MT"}`.
    build, effect_scale
        As in `Source`, where they hold for every table in this layout.
    """

    kind: ClassVar[str] = "dialect"
    fields: ClassVar[tuple[str, ...]] = (
        *STUDY_SCHEMA,
        *("variant_id", "chr_pos_ref_alt", "ref", "alt"),
        *("odds_ratio", "hazard_ratio", "ci_lower", "ci_upper", "ci", "z", "units"),
        *("p_value", "log_10_p_value", "ln_p_value"),
        *("other_allele_frequency", "minor_allele_frequency", "minor_allele"),
        *("alt_count", "allele_count"),
        *("n_cases", "n_controls", "trait_column", "test", PROBLEM),
    )

    name: str
    header: str
    columns: Mapping[str, str] = field(default_factory=dict)
    description: str = ""
    values: Mapping[str, str] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)
    doubts: Mapping[str, str] = field(default_factory=dict)
    chromosomes: Mapping[str, str] = field(default_factory=dict)
    build: str | None = None
    effect_scale: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.header, str) or not self.header.removesuffix("...").split():
            raise self._fault("must give its header as column names between spaces")
        for name in (*self.columns, *self.doubts):
            if name not in self.fields:
                raise self._fault(f"names a field {name!r}; choose from: {', '.join(self.fields)}")
        for pattern in (*self.values.values(), *self.unusable.values()):
            try:
                re.compile(pattern)
            except re.error as error:
                raise self._fault(f"has a faulty expression {pattern!r} ({error})") from error
        if self.effect_scale not in (None, *EFFECT_SCALES):
            raise self._fault(f"must choose its effect scale from: {', '.join(EFFECT_SCALES)}")
        if self.build is not None:
            object.__setattr__(self, "build", standard_build(self.build))

    def _fault(self, what: str) -> PluginError:
        return PluginError(f"The dialect {self.name} {what}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Reader(Component):
    """A reader of one format, as `mrwald.reader` makes one."""

    kind = "reader"
    _offered = ("dialects",)

    accepts: Callable[[Source], bool]
    priority: int
    table: Callable[[Source], pl.DataFrame] | None
    files: Callable[[Source], Iterable[Path]] | None = None
    beyond_files: bool = False

    def __call__(self, source: Source, /, *, dialects: Sequence[Dialect] = ()) -> Study:
        """Open a study with the options that its source states."""
        opened = self._call(source, source.options, dialects=lambda: dialects)
        if isinstance(opened, pl.LazyFrame | pl.DataFrame):
            return _frame_study(opened.lazy())
        if not isinstance(opened, Study):
            raise PluginError(
                f"{self.name} returned {type(opened).__name__}, not a LazyFrame or a mrwald.Study"
            )
        return opened


def _frame_study(frame: pl.LazyFrame) -> Study:
    names = frame.collect_schema().names()
    columns = {name: name for name in names if name in STUDY_SCHEMA}
    if "p_value" in names:
        columns.setdefault("neg_log_10_p_value", "-log10 p_value")

    def scan(query: Query) -> Iterator[pl.DataFrame]:
        # The host filters each batch once it is standardised; before that, 'RS1' is not 'rs1'.
        yield from frame.collect_batches()
        if query.vouch:
            query.vouch()

    return Study(scan=scan, columns=columns)


def reader(
    name: str | None = None,
    *,
    accepts: Callable[[Source], bool],
    priority: int = 0,
    table: Callable[[Source], pl.DataFrame] | None = None,
    files: Callable[[Source], Iterable[Path]] | None = None,
    beyond_files: bool = False,
    citation: str = "",
) -> Callable[[Callable[..., Study | pl.LazyFrame]], Reader]:
    """Declare a function of a `Source` as a reader.

    The function returns a LazyFrame of standard columns, or a `Study` to give metadata and to
    answer queries itself. It may take `dialects`, the registered table layouts, as a second
    argument. Its keyword-only arguments are its options.

    Parameters
    ----------
    name
        The name that `Source.format` can state; the function's by default.
    accepts
        Says, cheaply, whether a source is in this format.
    priority
        Higher ones are asked first. The built-in readers are below the default, 0.
    table
        For a format that can hold any table: returns every cell under the file's own column
        names. `mrwald estimate` and batch manifests read through it.
    files
        Returns the files that the reader reads besides the source's own and its sidecar: an index,
        or those in a folder. They need not exist. A result records them, and a batch redoes an
        analysis when one of them changes, appears or goes.
    beyond_files
        Whether `accepts` is also asked about what is neither a file nor an object in memory: a
        folder or an accession, as `Source.path`, or an address with `://` in it, as `Source.data`.
    """
    return declare(
        Reader,
        name,
        accepts=accepts,
        priority=priority,
        table=table,
        files=files,
        beyond_files=beyond_files,
        citation=citation,
    )
