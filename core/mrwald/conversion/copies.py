"""`mrwald.convert`: a study as standard columns, on its own genome build or another."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

import polars as pl

from mrwald.conversion.layouts import RS_NUMBER, ParquetCopy, TextCopy
from mrwald.errors import InputError, describe
from mrwald.harmonisation.liftover import UNLIFTED, Liftover, lift
from mrwald.model.arguments import as_path, require_progress, require_type
from mrwald.model.columns import EXTRA, PROBLEM
from mrwald.model.file_names import SIDECAR_SUFFIX, without_compression
from mrwald.model.notice import WarningKind
from mrwald.model.source import PathLike, Source, StudyLike, as_source, standard_build
from mrwald.model.study import Study
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.checks.row_checks import RECURRING
from mrwald.reading.inputs import Progress
from mrwald.reading.inspecting import Inspection, survey
from mrwald.reading.opening import files_of, open_study
from mrwald.reading.rows import MAF, ROW_SCHEMA
from mrwald.settings.declarations import SETTINGS


def convert(
    study: StudyLike,
    out: PathLike,
    *,
    columns: Sequence[str] = (),
    to_build: str | None = None,
    chain: PathLike | Sequence[PathLike] = (),
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Inspection:
    """Write every row of a study in the standard columns, and return what `inspect` would.

    Parameters
    ----------
    study
        A path, a frame or a `Source`.
    out
        A name that ends in .parquet, .tsv or .tsv.gz. The file appears only once it is complete.
        Parquet holds the build, the effect scale and the warnings itself, and text has them in
        `OUT-meta.yaml`.
    columns
        Further columns to keep, such as `info`, for the plugins that ask for them.
    to_build
        The genome build to lift the positions to. The study's own build must be known.
    chain
        The chain file or files for `to_build`; by default, those that `mrwald fetch` has cached.
    plugins, progress
        As in `run`.
    """
    source, path, plugins = as_source(study), as_path("out", out), given_or_installed(plugins)
    require_progress(progress)
    is_text = path.name.lower().endswith((".tsv", ".tsv.gz"))
    if not is_text and path.suffix.lower() != ".parquet":
        raise InputError(f"{path}: the name must end in .tsv, .tsv.gz or .parquet.")
    chains = SETTINGS["chain"].parse(chain) or ()
    if chains and to_build is None:
        raise InputError("A chain file is used only to lift a study. Add --to-build BUILD.")
    further = _further(columns)
    opened = open_study(source, plugins)
    empty = set(further)
    if MAF in opened.columns and MAF not in further:
        further.append(MAF)
    change = BuildChange(source, opened.build, to_build, chains) if to_build else None
    no_rows = pl.DataFrame(schema={**ROW_SCHEMA, **dict.fromkeys(further, pl.String())})
    # A header is a promise: with these columns, a study would be taken to have effects.
    lacking = {"effect_allele", "other_allele", "beta", "standard_error"} - set(opened.columns)

    def append(rows: pl.DataFrame) -> None:
        rows = rows.rename({EXTRA + name: name for name in further})[no_rows.columns]
        empty.difference_update(name for name in further if rows[name].count())
        copy.append(change.lifted(rows) if change else rows)

    with _staged(path) as staged:
        for original in filter(Path.exists, files_of(source, plugins)):
            _protect_input(original, path, has_sidecar=is_text)
        copy = TextCopy(staged, no_rows.drop(lacking)) if is_text else ParquetCopy(staged, no_rows)
        with copy:
            found = survey(source, opened, progress, append, columns=frozenset(further))
            if empty:
                raise InputError(
                    f"{source}: it has no values in a column {', '.join(sorted(empty))}. Check the "
                    "spelling against the file's header."
                )
            found = change.of_copy(found) if change else found
            copy.finish(_stamp(source, opened, found, further))
    return found


def _further(columns: Sequence[str]) -> list[str]:
    is_many = isinstance(columns, Iterable) and not isinstance(columns, str)
    names: list[Any] = list(dict.fromkeys(columns if is_many else [columns]))
    for name in names:
        require_type("columns", name, str, "a list of the names of columns")
    if taken := [name for name in names if name in (*ROW_SCHEMA, RS_NUMBER)]:
        raise InputError(f"The name {taken[0]} belongs to a column that every copy has. Omit it.")
    return names


def _protect_input(original: Path, out: Path, *, has_sidecar: bool) -> None:
    if out.exists() and out.samefile(original):
        raise InputError(f"{out}: it is the file to be converted. Choose another name.")
    # A sidecar applies to its file in any compression.
    names = {without_compression(path.name.lower()) for path in (original, out)}
    if has_sidecar and len(names) == 1 and out.parent.samefile(original.parent):
        raise InputError(
            f"{out}: its {out.name}{SIDECAR_SUFFIX} would change how {original.name} is read. "
            "Choose a name that differs in more than the compression, or another folder."
        )


@contextmanager
def _staged(out: Path) -> Iterator[Path]:
    """Give a path in a hidden folder; on success, whatever that holds moves beside `out`."""
    try:
        if out.is_dir():
            raise InputError(f"{out}: it is a folder. Give the name of a file.")
        out.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".mrwald-writing-", dir=out.parent) as folder:
            yield Path(folder, out.name)
            files = sorted(Path(folder).iterdir(), reverse=True)  # No table without its sidecar.
            for path in files:
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            for path in files:
                path.replace(out.with_name(path.name))
    except (OSError, pl.exceptions.ComputeError) as error:
        cause = getattr(error, "strerror", None) or describe(error)
        raise InputError(
            f"{out}: cannot be written ({cause}). Free some space, or choose another place."
        ) from error


def _stamp(source: Source, study: Study, found: Inspection, further: list[str]) -> dict[str, Any]:
    """Return what the rows alone do not say. The key for the build is GWAS-SSF's."""
    name = str(source).removeprefix(f"{source.path.parent}{os.sep}" if source.path else "")
    return {
        "converted_from": name,
        "genome_assembly": found.build,
        "effect_scale": found.effect_scale,
        "columns": dict(found.columns),
        "further_columns": further,
        "study": dict(study.metadata),
        "warnings": [
            {
                "code": notice.code,
                "message": f"When {name} was converted: {notice.message}",
                "severity": notice.severity,
            }
            for notice in found.warnings
            if notice.code not in RECURRING  # Reading the copy finds these afresh.
        ],
    }


_NOT_LIFTED: Final = WarningKind(
    "variants_not_lifted",
    severity="note",
    meaning="Some variants have no position on the build that a study was converted to.",
    remedy="Those that have an rsID can still be matched by it; the others are marked as unusable.",
)


class BuildChange:
    """Lifts batches of rows, and counts those that lose their position."""

    def __init__(
        self, source: Source, build: str | None, to_build: str, chains: Sequence[PathLike]
    ) -> None:
        if build is None:
            raise InputError(
                f"{source}: it does not state its genome build, so it cannot be lifted. State the "
                "build that it is on, as in `--set build=GRCh37`."
            )
        self._build = standard_build(to_build)
        is_there = build == self._build
        self._chain = None if is_there else Liftover.from_files(chains).chain(build, self._build)
        self._reasons: Counter[str] = Counter()
        self._newly_unusable = 0

    def lifted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows on the new build."""
        if self._chain is None:
            return rows
        had_site = rows["chromosome"].is_not_null() & rows["base_pair_location"].is_not_null()
        moved = lift(rows, self._chain).with_columns(pl.when(had_site).then(UNLIFTED))
        self._reasons.update(dict(moved[UNLIFTED].drop_nulls().value_counts().iter_rows()))
        lost = pl.when(pl.col("rsid").is_null()).then("not lifted: " + pl.col(UNLIFTED))
        marked = moved.with_columns(pl.coalesce(PROBLEM, lost)).drop(UNLIFTED)
        self._newly_unusable += marked[PROBLEM].count() - rows[PROBLEM].count()
        return marked

    def of_copy(self, found: Inspection) -> Inspection:
        """Return what was found in the original as it holds for the copy."""
        if self._chain is None:
            return found
        reasons, lost = sorted(self._reasons.items()), self._newly_unusable
        finding = "; ".join(f"for {count:,}, {reason}" for reason, count in reasons)
        total = self._reasons.total()
        warning = _NOT_LIFTED(f"{total:,} variant(s) were not lifted to {self._build}: {finding}.")
        how = f", lifted from {found.build}"
        return replace(
            found,
            build=self._build,
            columns={
                name: origin + how * (name in ("chromosome", "base_pair_location"))
                for name, origin in found.columns.items()
            },
            counts={
                **found.counts,
                "with_position": found.counts["with_position"] - total,
                "unusable": min(found.counts["unusable"] + lost, found.counts["rows"]),
            },
            unusable={**found.unusable, **({"not lifted": lost} if lost else {})},
            warnings=(*found.warnings, *([warning] if total else [])),
            first_rows=self.lifted(found.first_rows),
        )
