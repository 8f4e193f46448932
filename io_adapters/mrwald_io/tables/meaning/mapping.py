"""Deciding which column holds each field: the user's word, the dialect's, then names and values."""

import re
from collections.abc import Sequence
from functools import lru_cache

import polars as pl

from mrwald import Dialect, InputError
from mrwald_io.tables import synonyms
from mrwald_io.tables.cells import text
from mrwald_io.tables.meaning.allele_columns import find_alleles, find_frequency
from mrwald_io.tables.meaning.assignment import Assignment
from mrwald_io.tables.meaning.fields import ALLELES, EFFECTS, MOST_EXAMINED, P_VALUES, WITH_BRACKET
from mrwald_io.tables.meaning.metadata import build_named
from mrwald_io.tables.meaning.variants import CYTOBAND, LOCUS_LIKE, RSID
from mrwald_io.tables.names import (
    TRAIT,
    Heading,
    find,
    groups,
    key,
    listing,
    matches,
    parse_heading,
    setting,
    without_repeat,
    words_of,
)


def recognise(sample: pl.DataFrame, dialects: Sequence[Dialect]) -> Dialect | None:
    """Return the dialect that accounts for most of a table, if any fits."""
    fitting = [
        dialect
        for dialect in _with_header(tuple(dialects), tuple(sample.columns))
        if all(_holds(sample, column, pattern) for column, pattern in dialect.values.items())
    ]
    most = max(map(_weight, fitting), default=0)
    best = [dialect for dialect in fitting if _weight(dialect) == most]
    alleles = {find(dialect.columns.get("effect_allele", ""), sample.columns) for dialect in best}
    if len(alleles - {None}) > 1:
        raise InputError(
            f"its header fits {listing([dialect.name for dialect in best])}, which differ on the "
            "effect allele. Choose one with `--set LABEL.format=NAME`."
        )
    return best[0] if best else None


def column_groups(dialect: Dialect, names: Sequence[str]) -> list[str]:
    """Return the traits, ancestries or cohorts that have their own columns."""
    grouped = [term for term in _terms(dialect) if TRAIT in term]
    return groups(grouped, names) if grouped else []


def _terms(dialect: Dialect) -> list[str]:
    return dialect.header.removesuffix("...").split()


def _weight(dialect: Dialect) -> int:
    return len(_terms(dialect)) + len(dialect.values)


@lru_cache(maxsize=8)
def _with_header(dialects: tuple[Dialect, ...], names: tuple[str, ...]) -> list[Dialect]:
    return [dialect for dialect in dialects if _fits(dialect, names)]


def _fits(dialect: Dialect, names: Sequence[str]) -> bool:
    terms = _terms(dialect)
    if not all(find(term, names) for term in terms if TRAIT not in term):
        return False
    traits = column_groups(dialect, names)
    if TRAIT in dialect.header and not traits:
        return False
    if not dialect.header.endswith("..."):
        listed = {find(term.replace(TRAIT, t), names) for term in terms for t in traits or [""]}
        return all(name in listed or name.startswith("column ") for name in names)
    return True


def _holds(sample: pl.DataFrame, column: str, pattern: str) -> bool:
    name = find(column, sample.columns)
    cells = text(sample[name]).drop_nulls().to_list() if name else []
    return sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells) / 2


def map_columns(found: Assignment, dialect: Dialect | None, group: str) -> None:
    """Settle the fields that the user has left open, for one column group if there are several."""
    overruled = dialect is not None and _adopt(found, dialect, group)
    find_identifiers(found)
    find_statistics(found, group)
    find_alleles(found)
    find_frequency(found, dialect_overruled=overruled)
    for field in ("minor_allele", "minor_allele_frequency", "units", "trait_column", "problem"):
        found.take(field, synonyms.SYNONYMS[field])
    if len(minor := found.headings("minor_allele_frequency")) == 1:
        found.take("minor_allele_frequency", minor[0].name)
    test = find("test", found.free)
    if test and found.evidence.ever(test, "(?i)^ADD$"):
        found.settled.setdefault("test", test)
    _refuse_twins(found)


def _adopt(found: Assignment, dialect: Dialect, group: str) -> bool:
    """Follow a dialect, and say whether the user has overruled its effect allele."""
    patterns = {field: name.replace(TRAIT, group) for field, name in dialect.columns.items()}
    usual = patterns.get("effect_allele")
    pair = "|".join(patterns.get(field, "") for field in ALLELES)
    effect, other = (found.stated.get(field) or "" for field in ALLELES)
    if "other_allele" in patterns and find(pair, [effect, other]):
        # The user has placed one of the dialect's two columns; the other takes what is left.
        patterns |= dict.fromkeys(ALLELES, pair)
    elif effect:
        patterns.pop("other_allele", None)
    for field, pattern in patterns.items():
        names = found.names if field in ("ref", "alt") else found.free
        found.settled.setdefault(field, found.best(pattern, names))
    found.declared.update(patterns)
    found.doubts.update(dialect.doubts)
    return bool(usual and not find(usual, [found.settled["effect_allele"] or ""]))


def _refuse_twins(found: Assignment) -> None:
    cells = found.evidence.text
    for field, name in found.columns.items():
        for twin in () if field in found.stated else found.free:
            same_name = without_repeat(twin).lower() == without_repeat(name).lower()
            if not same_name or not found.evidence.is_filled(twin):
                continue
            if not cells[twin].equals(cells[name]):
                raise InputError(
                    f"two columns could be {field}, and they differ. Choose one with "
                    f"{setting(field, name)} or {setting(field, twin)}."
                )


_OF_ANOTHER_VARIANT = re.compile(r"proxy|tag\w*|near\w*|closest|target|cond\w*|ld|merged|old")
_NAMES_A_VARIANT = {"snp", "variant", "marker", "id", "pos", "position", "coordinates"}


def find_identifiers(found: Assignment) -> None:
    """Settle the place, and tell the column of rsIDs from that of chr:pos names by its values."""
    for field in ("chromosome", "base_pair_location"):
        usual = found.best(synonyms.SYNONYMS[field], found.free)
        on_a_build = [h.name for h in found.headings(field) if not h.affix or build_named(h.affix)]
        for name in filter(None, (usual, *on_a_build)):
            is_locus = found.evidence.mostly(name, LOCUS_LIKE)
            found.settled.setdefault("variant_id" if is_locus else field, name)
    band = find("cytoband|band|cytogenetic_band|region|locus", found.free)
    if band and "base_pair_location" in found.columns and found.evidence.mostly(band, CYTOBAND):
        found.settled.setdefault("chromosome", band)
    for field, shape in (("rsid", RSID), ("variant_id", LOCUS_LIKE)):
        # Row names and pandas indexes have no heading.
        named = matches(f"{synonyms.IDENTIFIERS}|column_1|index|unnamed_0", found.free)
        holding = [name for name in named if found.evidence.ever(name, shape)]
        if field not in found.settled and (names := holding or _by_values(found, field, shape)):
            found.settled[field] = names[0]
    for field in ("rsid", "variant_id"):
        found.take(field, synonyms.IDENTIFIERS)


def _by_values(found: Assignment, field: str, shape: str) -> list[str]:
    """Return the columns that hold such names under an unknown heading."""
    position = found.settled.get("base_pair_location")
    if field == "variant_id" and position:
        return []
    cells = found.evidence.text

    def is_own(name: str) -> bool:
        words, values = words_of(name), cells[name].drop_nulls()
        if any(map(_OF_ANOTHER_VARIANT.fullmatch, words)):
            return False
        if field == "variant_id" and not _NAMES_A_VARIANT.intersection(words):
            return False
        if values.str.contains(shape).sum() <= len(values) / 2:
            return False
        # The name of a locus's lead SNP stands beside many positions.
        known = cells.filter(cells[name].is_not_null())
        return not position or values.n_unique() >= 0.9 * known[position].n_unique()

    names = [name for name in found.free[:MOST_EXAMINED] if is_own(name)]
    return sorted(names, key=lambda name: -cells[name].n_unique())


_PRECISION = ("standard_error", "ci_lower", "ci_upper", "ci", "z", *P_VALUES)
_SIZES = ("n", "n_cases", "n_controls")


def find_statistics(found: Assignment, group: str | None) -> None:
    """Settle the statistics by their usual names, or else by their stems.

    Where several effects differ only in their affix, `group` says which is wanted.
    """
    effects = _affixed_effects(found)
    affixes = list({key(h.affix): h.affix for h in reversed(effects)}.values())[::-1]
    picked = next((affix for affix in affixes if affix and key(affix) == key(group or "")), None)
    plain = _has_plain_effect(found)
    if not plain:
        _take_printed(found)
    if any(field in found.settled for field in EFFECTS):
        chosen = next((found.columns[field] for field in EFFECTS if field in found.columns), "")
        heading = parse_heading(chosen)
        if affix := heading.affix if heading else chosen:
            _take_group(found, affix, is_alone=True)
    elif picked or (affixes and not plain):
        is_alone = len(affixes) == 1 and not plain
        found.groups = affixes if picked or not is_alone else []
        _take_group(found, picked or affixes[0], is_alone=is_alone)
    for field in (*EFFECTS, *_PRECISION, *_SIZES):
        found.take(field, synonyms.SYNONYMS.get(field, ""))
    # The affix of `gy_se` may be the whole name of another trait's effect.
    others = {key(name) for name in (*affixes, *found.free)} - {key(found.affix), ""}
    for field in (*_PRECISION, *_SIZES):
        _take_stray(found, field, [h for h in found.headings(field) if key(h.affix) not in others])
    z = None if found.columns.keys() & set(EFFECTS) else parse_heading(found.columns.get("z", ""))
    for heading in found.headings(*_SIZES):
        if z and key(heading.affix) == key(z.affix):
            found.settled.setdefault(heading.field, heading.name)


def _affixed_effects(found: Assignment) -> list[Heading]:
    usual = matches("|".join(synonyms.SYNONYMS[field] for field in EFFECTS), found.names)
    headings = [heading for heading in found.headings(*EFFECTS) if heading.name not in usual]
    with_error = {key(heading.affix) for heading in found.headings("standard_error")}

    def is_effect(heading: Heading) -> bool:
        # One trait's columns may be empty in the first rows, and must still be offered.
        if not found.evidence.is_filled(heading.name):
            return bool(heading.affix) and key(heading.affix) in with_error
        values = found.evidence.numbers(heading.name)
        is_fractional = (values != values.round()).any()
        return is_fractional and found.evidence.could_hold(heading.name, heading.field)

    return list(filter(is_effect, headings))


def _has_plain_effect(found: Assignment) -> bool:
    usual = matches("|".join(synonyms.SYNONYMS[field] for field in EFFECTS), found.free)
    return any(map(found.evidence.is_filled, usual))


def _take_group(found: Assignment, affix: str, *, is_alone: bool) -> None:
    """Take the columns that share the effect's affix, if the rows do not speak against it."""
    own = {
        heading.field: heading.name
        for heading in reversed(found.headings(*EFFECTS, *_PRECISION, *_SIZES))
        if key(heading.affix) == key(affix) and heading.field not in found.settled
    }
    if is_alone and own.keys() & set(EFFECTS) and "standard_error" not in own:
        plain = {f: found.best(synonyms.SYNONYMS.get(f, ""), found.free) for f in _PRECISION}
        beside = {field: name for field, name in plain.items() if name} | found.columns
        if found.evidence.contradicts(beside | own):
            return
    found.affix = affix
    # Beside several effects, a column without an affix could be any one's.
    closed = [*EFFECTS, *(() if is_alone else _PRECISION)]
    closed += P_VALUES if own.keys() & set(P_VALUES) else ()
    found.settled = dict.fromkeys(closed) | found.settled | own


def _take_printed(found: Assignment) -> None:
    """Take a column that is printed as in a paper: `OR (95% CI)` over `1.12 (1.05-1.19)`."""
    for heading in found.headings("ci", "standard_error"):
        start = heading.name.replace("[", "(").partition("(")[0]
        effect = parse_heading(start)
        if not effect or effect.field not in EFFECTS or found.settled.keys() & set(EFFECTS):
            continue
        if found.evidence.mostly(heading.name, WITH_BRACKET):
            found.settled = (
                dict.fromkeys((effect.field, heading.field), heading.name) | found.settled
            )


def _take_stray(found: Assignment, field: str, headings: Sequence[Heading]) -> None:
    """Take a column whose affix is not the effect's, where the rows or its being alone show it."""
    evidence, columns = found.evidence, found.columns
    kind = P_VALUES if field in P_VALUES else (field,)
    if any(evidence.is_filled(columns[f]) for f in kind if f in columns):
        return
    is_ruled_out = field in found.settled and field not in columns
    if found.is_stated(field) or field in found.declared or is_ruled_out:
        return
    fitting = [heading for heading in headings if evidence.could_hold(heading.name, field)]
    names = [heading.name for heading in fitting if not heading.affix]
    has_effect = any(effect in columns for effect in EFFECTS)
    if not names and (field in ("standard_error", *P_VALUES) or (field == "z" and not has_effect)):
        verdicts = {h.name: evidence.agrees({**columns, field: h.name}) for h in fitting}
        names = [name for name, agrees in verdicts.items() if agrees]
        is_adjusted = field in P_VALUES and find("*adj*|*corrected*", list(verdicts))
        if list(verdicts.values()) == [None] and not is_adjusted:
            names = list(verdicts)
    if names:
        found.settled[field] = names[0]
