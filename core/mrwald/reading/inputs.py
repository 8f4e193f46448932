"""A study in its role: what is stated of it, whether it can fill the role, and its checked rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from mrwald.errors import InputError, unknown_name
from mrwald.model.columns import EXTRA, OTHER_RSIDS
from mrwald.model.notice import Notice
from mrwald.model.source import Source
from mrwald.model.study import Query, Study
from mrwald.model.study_keys import StudyKey, StudyRole
from mrwald.plugins.component import option_specs
from mrwald.plugins.manager import PluginManager
from mrwald.reading.checks.row_checks import (
    REPEATED_ROWS,
    RepeatCheck,
    RowChecks,
    refuse_long_table,
)
from mrwald.reading.checks.z_scores import SIGNIFICANT_Z
from mrwald.reading.counts import COUNTS
from mrwald.reading.files import is_file, located
from mrwald.reading.opening import OpenedStudy, advice, gathered, open_study, stream, traits_of
from mrwald.reading.remedies import (
    StatedSource,
    addressed_notice,
    gravest_first,
    known_as,
    statements,
)
from mrwald.reading.rows import (
    MAF,
    ROW_SCHEMA,
    for_repeats,
    standardise,
    under_asked_names,
    wanted,
    without_signs,
)
from mrwald.reading.screening import has_distinct_names, judge, screen, settled, variant_key

Progress: TypeAlias = Callable[[str, float], None]
"""Told the name of a task and the fraction of it that is done."""

# Some readers give every row. Past this many unwanted ones, a second scan spares the memory.
_MOST_PASSED_OVER = 200_000
_EFFECT_COLUMNS = ("effect_allele", "beta", "standard_error")


@dataclass(frozen=True)
class Input:
    """A source, with its part in an analysis and the name that results give it.

    Without `needs_signs`, a study may have only p-values, frequencies and sample sizes.
    """

    role: StudyRole
    label: str
    source: Source
    needs_signs: bool = True

    @property
    def scope(self) -> str:
        """The name that singles the study out in `--set`."""
        return self.source.scope if isinstance(self.source, StatedSource) else self.label

    @property
    def key(self) -> StudyKey:
        return StudyKey(self.role, self.label, population=self.source.population or "")

    @property
    def stated(self) -> Source:
        """The source, which then knows its `scope` for the remedies that concern it."""
        return known_as(self.source, self.scope)


@dataclass(frozen=True)
class StudyRows:
    """The screened rows of one study, or the error that kept them from being read.

    `rows` has the standard columns, `other_rsids`, `extra:NAME` as text for each name in
    `Query.columns` (null where the study lacks it), and `reason` and `detail`. `scope` is as in
    `Input`.

    Attributes
    ----------
    is_signed
        If not, `beta` is only the size of the effect, and may follow from the p-value.
    has_all_repeats
        Whether the scan has shown that a p-value threshold hid no row of these variants.
    z_scores
        With LD scores, the study at their SNPs.
    """

    label: str
    rows: pl.DataFrame
    build: str | None = None
    effect_scale: str | None = None
    notices: tuple[Notice, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    error: str | None = None
    scope: str = ""
    population: str = ""
    is_signed: bool = True
    has_all_repeats: bool = False
    z_scores: pl.DataFrame | None = None

    @classmethod
    def failed(cls, label: str, error: str) -> "StudyRows":
        no_rows = standardise(pl.DataFrame(schema=ROW_SCHEMA))
        return cls(label, screen(no_rows, needs_effects=False), error=error)

    def matching(self, query: Query) -> "StudyRows":
        """Return the study with only the rows that a narrower query wants."""
        rows = self.rows.filter(wanted(self.rows, query))
        return replace(self, rows=under_asked_names(rows, query))

    def with_repeats(self, looked_up: "StudyRows", query: Query) -> "StudyRows":
        """Settle the rows that passed `query`, given a look-up of them in the same study."""
        if self.error or looked_up.error:
            return self if self.error else looked_up
        unnamed = self.rows.filter(variant_key().is_null())
        rows = pl.concat([looked_up.matching(query).rows, unnamed], how="diagonal")
        notices = [n for n in self.notices if n.code != REPEATED_ROWS.code]
        notices += [n for n in looked_up.notices if n.code == REPEATED_ROWS.code]
        return replace(self, rows=rows, notices=tuple(notices))


def open_input(study_input: Input, plugins: PluginManager) -> Study:
    """Open a study, or say which column it lacks for its role."""
    study = open_study(study_input.stated, plugins)
    lacking = _lacking(study, study_input.role)
    if lacking and (study_input.needs_signs or not _has_sizes(study)):
        advice = " ".join(notice.message for notice in study.warnings if _is_unread(notice))
        flag = statements({lacking[0].split()[0]: "COLUMN"}, study_input.scope)
        generic = f"`mrwald inspect` shows how the columns were understood, and `{flag}` names one."
        raise InputError(
            f"{study_input.source}: found no {' and no '.join(lacking)} column, which the "
            f"{study_input.role.replace('_', ' ')} study needs. {advice or generic}"
        )
    return study


def of_gene(study_input: Input, names: Iterable[str], plugins: PluginManager) -> Input:
    """Pick a gene, by any of its names, from a study of several traits of which none is picked."""
    source = study_input.stated
    if source.trait or len(list(islice(traits_of(source, open_study(source, plugins)), 2))) < 2:
        return study_input
    # Most files of many genes go by Ensembl's IDs, and each name that fails costs a pass.
    names = sorted(names, key=lambda name: (not name.startswith("ENS"), name))
    for name in names:
        picked = replace(source, trait=name)
        try:
            study = open_study(picked, plugins)
        except InputError:
            continue
        if any(name in (t, t.rpartition(".")[0]) for t in traits_of(picked, study)):
            return replace(study_input, source=picked)
    raise InputError(
        f"{source}: it holds several traits, and none is named {' or '.join(names)}. `mrwald "
        "inspect` lists them; pick one as FILE#NAME."
    )


def load(
    study_input: Input,
    study: Study,
    query: Query,
    progress: Progress | None = None,
    *,
    find_repeats: bool = True,
) -> StudyRows:
    """Scan an opened study for the rows that a query wants, and check them.

    A p-value threshold would hide a weaker row for the same variant, so the variants that pass it
    are looked up again, unless the reader vouches that there is none. A caller that makes this
    look-up itself turns off `find_repeats`, and passes the result to `StudyRows.with_repeats`.
    """
    source, task = study_input.stated, f"Reading {study_input.label}"
    provenance = {"role": study_input.role, "label": study_input.label}
    provenance |= describe_source(source, study.files if isinstance(study, OpenedStudy) else ())
    if progress:
        progress(task, 0)
        query = replace(query, progress=partial(progress, task))
    is_signed = study_input.role == "selection" or has_effects(study)
    needs_effects = is_signed and study_input.role != "selection"
    checks, repeats = RowChecks(study), RepeatCheck()
    asked = query if is_signed else replace(query, columns=query.columns | {MAF})
    rows, notices, has_all_repeats = _with_repeats(source, study, asked, checks, find_repeats)
    if checks.ranges.doubts_all_frequencies:
        blanks = ("effect_allele_frequency", EXTRA + MAF)
        rows = rows.with_columns(pl.lit(None, rows[k].dtype).alias(k) for k in blanks if k in rows)
    scale = checks.precision.scale
    if not is_signed:
        rows, scale = without_signs(rows, study, scale)
        rows = rows if MAF in query.columns else rows.drop(EXTRA + MAF)
    rows = judge(rows, needs_effects=needs_effects)
    if not has_distinct_names(rows):
        repeats.add(rows.filter(rows["reason"].is_null()))
    found = [*checks.notices(partial(advice, source, study)), *repeats.notices()]
    if study_input.role == "outcome" and not scale and not found:
        found += checks.precision.scale_notices()
    notices += (addressed_notice(notice, source) for notice in found)
    refuse_long_table(source, notices)
    rows = settled(rows)
    if query.max_p is not None and not (is_wanted := wanted(rows, query)).all():
        rows = rows.filter(is_wanted)
    if progress:
        progress(task, 1)
    assumed = [n for n in study.warnings if needs_effects or not _is_unread(n)]
    if not is_signed:
        assumed = [n for n in assumed if not n.code.startswith("effect_allele")]
    return StudyRows(
        study_input.label,
        rows,
        study.build,
        scale,
        tuple(
            replace(n, message=f"{source}: {n.message}")
            for n in gravest_first([*assumed, *notices])
        ),
        provenance
        | {
            "format": study.format,
            "build": study.build,
            "effect_scale": scale,
            "columns": dict(study.columns),
            "metadata": dict(study.metadata),
            "population": source.population,
        },
        scope=study_input.scope,
        population=source.population or "",
        is_signed=is_signed,
        has_all_repeats=has_all_repeats,
    )


def describe_source(source: Source, files: Iterable[Path] = ()) -> dict[str, Any]:
    """Return what identifies a source as it is now, short of reading all of it.

    `files` lists the others that exist: a sidecar, an index, or each chromosome's file.
    """
    path = located(source).path
    return {
        "source": str(source),
        **_describe_file(path),
        "files": [_describe_file(file) for file in files if file != path and is_file(file)],
        "options": {key: str(value) for key, value in source.options.items()},
    }


def has_effects(study: Study) -> bool:
    """Say whether a study can be an exposure or an outcome."""
    return not _lacking(study, "exposure")


def _has_sizes(study: Study) -> bool:
    """Say whether a study gives the sizes of its effects, if not their signs."""
    supplied = set(study.columns)
    from_p = "n" in supplied and not supplied.isdisjoint((MAF, "effect_allele_frequency"))
    return not _lacking(study, "selection") and (from_p or {"beta", "standard_error"} <= supplied)


def _lacking(study: Study, role: str) -> list[str]:
    supplied = set(study.columns)
    lacking = []
    if "rsid" not in supplied and not {"chromosome", "base_pair_location"} <= supplied:
        lacking.append("rsid (or position)")
    if role != "selection":
        lacking += [name for name in _EFFECT_COLUMNS if name not in supplied]
    elif "neg_log_10_p_value" not in supplied and not {"beta", "standard_error"} <= supplied:
        lacking.append("p_value")
    return lacking


def _describe_file(path: Path | None) -> dict[str, Any]:
    if path is None or not is_file(path):
        return dict.fromkeys(("path", "bytes", "modified_ns"))
    stat = path.stat()
    return {"path": str(path.resolve()), "bytes": stat.st_size, "modified_ns": stat.st_mtime_ns}


def _is_unread(notice: Notice) -> bool:
    """Say whether a reader's warning names the likeliest columns for one that it did not find."""
    return notice.code.endswith("_unread")


def _with_repeats(
    source: Source, study: Study, query: Query, checks: RowChecks, may_scan_again: bool
) -> tuple[pl.DataFrame, list[Notice], bool]:
    """Return the wanted rows and any repeats, the reader's notices, and whether that is all."""
    if query.max_p is None or query.wants_all:
        return *gathered(stream(source, study, query, checks), query), True
    others: list[pl.DataFrame] = []
    events: set[str] = set()

    def hold(rows: pl.DataFrame) -> None:
        others.append(rows)
        if sum(map(len, others)) > _MOST_PASSED_OVER:
            events.add("overflowed")
            others.clear()

    asked = replace(query, min_z=SIGNIFICANT_Z, vouch=partial(events.add, "vouched"))
    rows, notices = gathered(stream(source, study, asked, checks, hold), query)
    is_whole = events == {"vouched"}
    if rows.is_empty() or not (is_whole or may_scan_again):
        return rows, notices, rows.is_empty()
    if not is_whole:
        look_up = for_repeats(rows, query)
        again, _ = gathered(stream(source, study, look_up), look_up)
        others = [again.filter(~wanted(again, query))]
    if others:
        weaker = pl.concat(others)
        if weaker[OTHER_RSIDS].count():
            weaker = under_asked_names(weaker, for_repeats(rows, query))
        is_repeat = variant_key().is_in(rows.select(variant_key()).to_series().implode())
        rows = pl.concat([rows, weaker.filter(is_repeat)])
    return rows, notices, True


_FIELDS = ("trait", "format", "build", "effect_scale", "population")


def with_statements(
    source: Source, statements: Mapping[str, object], plugins: PluginManager
) -> Source:
    """Return the source with each key as a field of its own, a reader's option, or a column."""
    known_options = {name for reader in plugins.readers.values() for name in option_specs(reader)}
    fields: dict[str, Any] = {}
    options, columns = dict(source.options), dict(source.columns)
    for key, value in statements.items():
        if key in _FIELDS:
            fields[key] = str(value)
        elif key in known_options or key in COUNTS:
            options[key] = value
        else:
            columns[key] = str(value)
    return replace(source, **fields, options=options, columns=columns)


def with_scoped_statements(
    inputs: Sequence[Input], statements: Mapping[str, object], plugins: PluginManager
) -> list[Input]:
    """Return the inputs with each `[SCOPE.]KEY` applied to the studies that its scope names.

    A scope is a role, a label, or `ROLE.LABEL` where two roles share a label. The narrower
    statement wins. Each source remembers the scope that singles it out, for remedies.
    """
    by_scope: dict[str, dict[str, object]] = {}
    for dotted, value in statements.items():
        scope, _, key = dotted.rpartition(".")
        by_scope.setdefault(scope, {})[key] = value
    named = Counter(name for study in inputs for name in set(_scopes(study)))
    for scope in by_scope:
        if scope and scope not in named:
            choices = {name for study in inputs for name in (study.role, study.label)}
            raise unknown_name("label in --set", scope, choices)

    def stated(study: Input) -> Input:
        role, label, both = _scopes(study)
        said = {k: v for name in ("", role, label, both) for k, v in by_scope.get(name, {}).items()}
        own = next((name for name in (label, role) if named[name] == 1), both)
        source = with_statements(study.source, said, plugins)
        return replace(study, source=known_as(source, own if len(inputs) > 1 else ""))

    return [stated(study) for study in inputs]


def _scopes(study: Input) -> tuple[str, str, str]:
    return study.role, study.label, f"{study.role}.{study.label}"
