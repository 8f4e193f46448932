"""One study that is published as a file for each chromosome."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from mrwald.errors import InputError
from mrwald.model.columns import STUDY_SCHEMA
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.study import Query, Study
from mrwald.model.variant_names import AUTOSOMES

CHROMOSOMES_MISSING = WarningKind(
    "chromosomes_missing",
    severity="warning",
    meaning="A study given with `{chr}` has no file for some of the chromosomes 1 to 22.",
    remedy="No SNP there can be used. Check that every file was downloaded and is named alike.",
)
CHROMOSOME_FILES_DIFFER = WarningKind(
    "chromosome_files_differ",
    severity="warning",
    meaning="Some files of a study given with `{chr}` lack a column that the others have.",
    remedy="Compare the files' headers with `mrwald inspect`.",
)


def joined(parts: Mapping[str, Study], trait: str | None) -> Study:
    """Return the study whose rows are those of each chromosome's, each read by its own header."""
    studies = list(parts.values())
    columns = {
        name: "; or ".join(dict.fromkeys(s.columns[name] for s in studies if name in s.columns))
        for study in studies
        for name in study.columns
    }
    return Study(
        scan=partial(_scan, parts, trait),
        columns=columns,
        format=", ".join(dict.fromkeys(str(study.format) for study in studies)),
        build=_shared("build", {name: study.build for name, study in parts.items()}),
        effect_scale=_shared("effect_scale", {k: study.effect_scale for k, study in parts.items()}),
        traits=_traits(studies),
        all_traits=partial(_all_traits, studies) if len(_traits(studies)) > 1 else None,
        warnings=(
            *_gaps(parts, columns),
            *_once_each([(k, notice) for k, s in parts.items() for notice in s.warnings], parts),
        ),
        metadata={key: value for s in reversed(studies) for key, value in s.metadata.items()},
    )


def missing_autosomes(chromosomes: Collection[str], whole: str = "It") -> list[Notice]:
    """Warn if there are files for some chromosomes, but not for every autosome."""
    missing = [name for name in AUTOSOMES if name not in chromosomes]
    if not chromosomes or not missing:
        return []
    return [CHROMOSOMES_MISSING(f"{whole} has no file for {_chromosomes(missing)}.")]


def _scan(
    parts: Mapping[str, Study], trait: str | None, query: Query
) -> Iterator[pl.DataFrame | Notice]:
    notices, lacking_trait = [], 0
    for done, (chromosome, study) in enumerate(parts.items()):

        def progress(fraction: float, done: int = done) -> None:
            query.progress((done + fraction) / len(parts))

        try:
            # No one file can vouch for the others: X and Y share rsIDs, for instance.
            for item in study.scan(replace(query, progress=progress, vouch=None)):
                if isinstance(item, Notice):
                    notices.append((chromosome, item))
                else:
                    yield item
        except InputError as error:
            # In cis-QTL results, a gene has rows in its own chromosome's file alone.
            lacking_trait += 1
            if f"no row has {trait!r}" not in str(error) or lacking_trait == len(parts):
                raise
    yield from _once_each(notices, parts)


def _shared(key: str, stated: Mapping[str, str | None]) -> str | None:
    first_with = {value: name for name, value in reversed(list(stated.items())) if value}
    if len(first_with) > 1:
        found = ", ".join(f"{value} for chromosome {name}" for value, name in first_with.items())
        raise InputError(
            f"its files disagree on the {key.replace('_', ' ')}: {found}. They may be from "
            f"different releases. If they are one study, state it with `--set LABEL.{key}=VALUE`."
        )
    return next(iter(first_with), None)


def _traits(studies: Sequence[Study]) -> tuple[str, ...]:
    # A file of one trait may name it after its chromosome, and needs no picking.
    if all(len(study.traits) <= 1 for study in studies):
        return studies[0].traits
    return tuple(dict.fromkeys(trait for study in studies for trait in study.traits))


def _all_traits(studies: Sequence[Study]) -> Iterator[str]:
    seen: set[str] = set()
    for study in studies:
        for trait in study.all_traits() if study.all_traits else study.traits:
            if trait not in seen:
                seen.add(trait)
                yield trait


def _gaps(parts: Mapping[str, Study], columns: Iterable[str]) -> Iterator[Notice]:
    yield from missing_autosomes(parts)
    for column in (name for name in STUDY_SCHEMA if name in columns):
        if lacking := [name for name, study in parts.items() if column not in study.columns]:
            yield CHROMOSOME_FILES_DIFFER(f"No {column} was found for {_chromosomes(lacking)}.")


def _once_each(
    notices: Iterable[tuple[str, Notice]], parts: Mapping[str, Study]
) -> Iterator[Notice]:
    """Give a warning that many files share once, and say which files it is about."""
    raised_by: dict[Notice, list[str]] = {}
    for chromosome, notice in notices:
        raised_by.setdefault(notice, []).append(chromosome)
    for notice, names in raised_by.items():
        where = "" if len(names) == len(parts) else f"For {_chromosomes(names)}: "
        yield replace(notice, message=where + notice.message)


def _chromosomes(names: Sequence[str]) -> str:
    if len(names) == 1:
        return f"chromosome {names[0]}"
    return f"chromosomes {', '.join(names[:-1])} and {names[-1]}"
