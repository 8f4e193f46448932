"""Everything that a table's header and first rows settle about how to read it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from mrwald import Dialect, InputError, Notice, Source
from mrwald_io.tables.meaning import checks, effects, variants
from mrwald_io.tables.meaning.fields import Fields, Rule
from mrwald_io.tables.meaning.mapping import map_columns
from mrwald_io.tables.meaning.metadata import Metadata, hinted_build
from mrwald_io.tables.meaning.recognition import column_groups, recognise
from mrwald_io.tables.names import TRAIT, find, listing
from mrwald_io.tables.sources.table import Table

ADDITIVE = "ADD"


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How one table becomes a study.

    Attributes
    ----------
    rules
        How each standard column follows from the fields.
    unusable
        Column to the pattern of the values that mark a row as unusable.
    test
        The value of the `test` field in the variants' own rows.
    open_groups
        The column groups, if there are several and none is picked.
    row_traits
        The traits in the first rows.
    row_trait
        The one that is picked, if any is.
    """

    dialect: Dialect | None
    fields: Fields
    rules: Mapping[str, Rule]
    unusable: Mapping[str, str]
    test: str | None
    groups: Sequence[str]
    open_groups: Sequence[str]
    row_traits: Sequence[str]
    row_trait: str | None
    build: str | None
    effect_scale: str | None
    warnings: tuple[Notice, ...]


def make_plan(table: Table, source: Source, dialects: Sequence[Dialect], about: Metadata) -> Plan:
    """Settle how to read a table, or say why it is not a study."""
    cells = table.sample
    dialect = _dialect(cells, source, dialects)
    groups = column_groups(dialect, cells.columns) if dialect else []
    group, row_trait = _pick(source.trait, groups)
    shown = group or next(iter(groups), "")
    mapped = map_columns(cells, source.columns, dialect, shown)
    ignored = dict(checks.percentages(Fields(mapped.columns, table.decimal), cells))
    columns = {field: name for field, name in mapped.columns.items() if field not in ignored}
    if row_trait and "trait_column" not in columns:
        choices = f"Choose from: {listing(groups)}." if groups else "It holds one; leave #NAME out."
        raise InputError(f"it has no trait {source.trait!r}. {choices}")
    fields = Fields(columns, table.decimal)
    sample = fields.parse(cells, columns)
    rules, derived = _rules(columns, sample, cells.columns, dialect, about)
    if "rsid" not in rules and not {"chromosome", "base_pair_location"} <= set(rules):
        raise InputError(
            f"no column names the variants; it has: {listing(cells.columns)}. State one with --set "
            "rsid=COLUMN, or two with --set chromosome=COLUMN --set base_pair_location=COLUMN."
        )
    checks.refuse_misfits(fields, cells, sample)
    warnings = [*about.warnings, *mapped.warnings, *ignored.values(), *derived]
    warnings += checks.oddities(columns, sample)
    ratio = _ratio_read(sample)
    if ratio and "standard_error" not in {*source.columns, *(dialect.columns if dialect else ())}:
        warnings += checks.error_scale(columns, sample, rules)
    test = _test(sample)
    if test not in (None, ADDITIVE):
        message = f"Its first rows have no additive test, so those of the test {test} are read."
        warnings.append(Notice("test_assumed", message))
    return Plan(
        dialect=dialect,
        fields=fields,
        rules=rules,
        unusable={
            name: pattern
            for column, pattern in (dialect.unusable if dialect else {}).items()
            if (name := find(column.replace(TRAIT, shown), cells.columns))
        },
        test=test,
        groups=groups,
        open_groups=() if group else groups,
        row_traits=_values(sample, "trait_column"),
        row_trait=row_trait,
        build=about.build
        or hinted_build(columns, sample, table.preamble)
        or _dialect_build(dialect, source),
        effect_scale=None
        if any(notice.code == "effects_from_z" for notice in derived)
        else about.effect_scale or _effect_scale(sample, ratio, dialect, row_trait),
        warnings=tuple(warnings),
    )


def _dialect(cells: pl.DataFrame, source: Source, dialects: Sequence[Dialect]) -> Dialect | None:
    stated = next((dialect for dialect in dialects if dialect.name == source.format), None)
    if stated is None:
        return recognise(cells, dialects)
    allele = stated.columns.get("effect_allele")
    has_allele = not allele or find(allele.replace(TRAIT, "*"), cells.columns)
    has_groups = TRAIT not in stated.header or column_groups(stated, cells.columns)
    if not has_groups or not (has_allele or "effect_allele" in source.columns):
        raise InputError(
            f"it is not in the format {stated.name}, whose header is: {stated.header}. It has: "
            f"{listing(cells.columns)}. Leave the format out, or state the columns."
        )
    return stated


def _dialect_build(dialect: Dialect | None, source: Source) -> str | None:
    # A dialect vouches for its own positions, not for a column that the user brings.
    return dialect.build if dialect and "base_pair_location" not in source.columns else None


def _pick(trait: str | None, groups: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the column group and the rows' trait that `GROUP`, `TRAIT` or `GROUP:TRAIT` picks."""
    name, _, rest = (trait or "").partition(":")
    for wanted, row_trait in ((trait or "", None), (name, rest or None)):
        same = [group for group in groups if group.lower() == wanted.lower()]
        if same:
            return wanted if wanted in same else same[0], row_trait
    if trait and len(groups) > 1:
        raise InputError(f"it has no trait {trait!r}. Choose from: {listing(groups)}.")
    return groups[0] if len(groups) == 1 else None, trait


def _rules(
    columns: Mapping[str, str],
    sample: pl.DataFrame,
    names: Sequence[str],
    dialect: Dialect | None,
    about: Metadata,
) -> tuple[dict[str, Rule], list[Notice]]:
    codes = dialect.chromosomes if dialect else {}
    rules = variants.identity_rules(columns, sample, codes, int(about.zero_based))
    rules |= variants.allele_rules(columns, sample)
    size = about.sample_size
    whole_study = Rule(f"{size:.0f} for every variant", pl.lit(size, pl.Float64)) if size else None
    if n := effects.size_rule(columns, names, whole_study):
        rules["n"] = n
    if p := effects.p_rule(columns):
        rules["neg_log_10_p_value"] = p
    found, notices = effects.effect_rules(columns, sample, rules)
    if "z" in columns and not (p and found):
        rules["neg_log_10_p_value"] = effects.with_fallback(p, effects.p_from_z(columns["z"]))
    return rules | found, notices


def _values(sample: pl.DataFrame, field: str) -> list[str]:
    if field not in sample.columns:
        return []
    return sample[field].drop_nulls().unique(maintain_order=True).to_list()


def _test(sample: pl.DataFrame) -> str | None:
    if "test" not in sample.columns:
        return None
    tests = [test.upper() for test in _values(sample, "test")]
    return ADDITIVE if ADDITIVE in tests or not tests else tests[0]


def _ratio_read(sample: pl.DataFrame) -> str | None:
    """Return the ratio field that the effects come from, if they do."""
    filled = (
        f for f in ("beta", *effects.RATIO_SCALES) if f in sample.columns and sample[f].count()
    )
    first = next(filled, None)
    return None if first == "beta" else first


def _effect_scale(
    sample: pl.DataFrame, ratio: str | None, dialect: Dialect | None, row_trait: str | None
) -> str | None:
    if ratio:
        return effects.RATIO_SCALES[ratio]
    own = sample.filter(pl.col("trait_column") == row_trait) if row_trait else sample
    if [units.lower() for units in _values(own, "units")] == ["log odds"]:
        return "log_odds"
    return dialect.effect_scale if dialect else None
