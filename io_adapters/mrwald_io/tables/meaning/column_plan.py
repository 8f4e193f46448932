"""Everything that a table's header and first rows settle about how to read it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final

import polars as pl

from mrwald import Dialect, InputError, Notice, Source, WarningKind
from mrwald_io.tables import synonyms
from mrwald_io.tables.cells import DecimalMark, respelt, text
from mrwald_io.tables.meaning import effect_columns, first_rows, variants
from mrwald_io.tables.meaning.assignment import Assignment, doubts
from mrwald_io.tables.meaning.fields import EFFECTS, P_IS_BOUND, Evidence, Fields, Rule
from mrwald_io.tables.meaning.first_rows import unread
from mrwald_io.tables.meaning.mapping import column_groups, map_columns, recognise
from mrwald_io.tables.meaning.metadata import Metadata, describe, head_counts, hinted_build
from mrwald_io.tables.meaning.traits import are_of, find_trait_column, label_columns, steady_labels
from mrwald_io.tables.names import TRAIT, find, listing, matches, unversioned
from mrwald_io.tables.sources.cell_source import Table


@dataclass(frozen=True)
class Extras:
    """The table's column for each name that was asked for and that it has."""

    sources: dict[str, str]
    decimal: DecimalMark

    @property
    def columns(self) -> list[str]:
        """The table's columns that `values` needs."""
        return list(dict.fromkeys(self.sources.values()))

    def values(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Return the columns under the asked names, as text with numbers plainly spelt."""
        return pl.DataFrame({name: self._spelt(cells[own]) for name, own in self.sources.items()})

    def _spelt(self, cells: pl.Series) -> pl.Series:
        written = text(cells)
        number = respelt(written, self.decimal)
        return number.zip_with(number.cast(pl.Float64, strict=False).is_not_null(), written)


def find_extras(
    asked: Iterable[str], names: Sequence[str], stated: Mapping[str, str | None], affix: str
) -> dict[str, str]:
    """Return the column of each name: as stated, else the chosen trait's, else by its own name."""
    found = {}
    for name in sorted(asked):
        spellings = synonyms.EXTRAS.get(name.lower(), name).split("|")
        own = [f"{a}_{b}" for s in spellings for a, b in ((s, affix), (affix, s))] if affix else []
        candidates = [*matches("|".join(own), names), *matches("|".join([name, *spellings]), names)]
        if column := stated.get(name, next(iter(candidates), None)):
            found[name] = column
    return found


ADDITIVE = "ADD"

TEST_ASSUMED = WarningKind(
    "test_assumed",
    severity="warning",
    meaning="A table's first rows have no additive test, so those of another test are read.",
    remedy="Mendelian randomization assumes an effect per allele; check that this test gives one.",
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How one table becomes a study.

    Attributes
    ----------
    rules
        How each column that the host is given follows from the fields.
    unusable
        Column to the pattern of the values that mark a row as unusable.
    test
        The value of the `test` field in the variants' own rows.
    group
        The column group that is read.
    open_groups
        The column groups, if there are several and none is picked.
    row_traits
        The traits in the first rows.
    row_trait
        The one that is picked, if any is.
    labels
        The unread columns in which a second trait could show further down.
    steady_labels
        Those in which any other value than this one is a second trait.
    """

    dialect: Dialect | None
    fields: Fields
    rules: Mapping[str, Rule]
    unusable: Mapping[str, str]
    test: str | None
    groups: Sequence[str]
    group: str
    open_groups: Sequence[str]
    row_traits: Sequence[str]
    row_trait: str | None
    labels: Sequence[str]
    steady_labels: Mapping[str, str]
    zero_based: bool
    build: str | None
    effect_scale: str | None
    warnings: tuple[Notice, ...]
    metadata: Mapping[str, str | float]
    names: Sequence[str]
    stated_extras: Mapping[str, str | None]

    def extras(self, asked: Iterable[str]) -> Extras:
        """Return those of the further columns that the table has."""
        sources = find_extras(asked, self.names, self.stated_extras, self.group)
        return Extras(sources, self.fields.decimal)


def make_plan(table: Table, source: Source, dialects: Sequence[Dialect], about: Metadata) -> Plan:
    """Settle how to read a table, or say why it is not a study."""
    cells = table.sample
    dialect = _dialect(cells, source, dialects)
    found = Assignment(Evidence(cells, table.decimal), source.columns)
    groups = column_groups(dialect, cells.columns) if dialect else []
    group = _pick(source.trait, groups)[0] or next(iter(groups), None)
    map_columns(found, dialect, group or (source.trait or "").partition(":")[0])
    groups, shown = groups or found.groups, group or found.affix
    group, row_trait = _pick(source.trait, groups)
    ignored = dict(first_rows.percentages(Fields(found.columns, table.decimal), cells))
    columns = {field: name for field, name in found.columns.items() if field not in ignored}
    fields, sample, rules, derived = make_rules(columns, table, dialect, about)
    first_rows.refuse_misfits(fields, cells, sample)
    if name := find_trait_column(found, sample, rules, row_trait):
        found.settled["trait_column"] = name
        fields = replace(fields, columns={**fields.columns, "trait_column": name})
        sample = sample.with_columns(fields.parse(cells, ["trait_column"]))
    elif row_trait:
        choices = f"Choose from: {listing(groups)}." if groups else "It holds one; leave #NAME out."
        raise InputError(f"it has no trait {source.trait!r}. {choices}")
    warnings = [*about.warnings, *doubts(found), *ignored.values(), *derived, *unread(found, rules)]
    warnings += _oddities(found, sample, rules, dialect)
    own = sample.filter(are_of(sample["trait_column"], row_trait)) if row_trait else sample
    labels = label_columns(found) if found.stated.get("trait_column", "") is not None else []
    is_standardised = any(notice.code == effect_columns.EFFECTS_FROM_Z.code for notice in derived)
    return Plan(
        dialect=dialect,
        fields=fields,
        rules=rules,
        unusable={
            name: pattern
            for column, pattern in (dialect.unusable if dialect else {}).items()
            if (name := find(column.replace(TRAIT, shown), cells.columns))
        },
        test=_test(sample),
        groups=groups,
        group=shown,
        open_groups=() if group else groups,
        row_traits=_values(sample, "trait_column"),
        row_trait=row_trait,
        labels=labels,
        steady_labels=steady_labels(found, labels),
        zero_based=about.zero_based,
        build=about.build
        or hinted_build(columns, sample, table.preamble)
        or _dialect_build(dialect, source),
        effect_scale=None
        if is_standardised
        else about.effect_scale or _effect_scale(sample, own, rules, dialect),
        warnings=tuple(warnings),
        metadata={
            **head_counts(own),
            **describe(found, table.preamble, row_trait, shown),
            **about.description,
        },
        names=cells.columns,
        stated_extras={
            "maf": columns.get("minor_allele_frequency"),
            **({"z": columns["z"]} if "z" in columns else {}),
            **found.extras,
        },
    )


def _oddities(
    found: Assignment, sample: pl.DataFrame, rules: Mapping[str, Rule], dialect: Dialect | None
) -> Iterator[Notice]:
    columns, ratio = found.columns, _ratio_read(sample)
    yield from first_rows.oddities(columns, sample)
    # The GWAS Catalog turns beta round with the alleles, and leaves further columns as they were.
    if "beta" not in found.stated and not find("hm_code", found.names):
        yield from first_rows.contradicting_signs(columns, sample)
    if ratio and "standard_error" not in {*found.stated, *(dialect.columns if dialect else ())}:
        yield from first_rows.error_scale(columns, sample, rules)
    if ratio == "hazard_ratio" and ratio not in found.stated:
        yield from first_rows.unharmonised_hazards(columns[ratio], found.evidence.cells)
    if (test := _test(sample)) not in (None, ADDITIVE):
        yield TEST_ASSUMED(f"Its first rows have no additive test, so those of {test} are read.")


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
        same = [g for g in groups if unversioned(g).lower() == unversioned(wanted).lower()]
        if same:
            return wanted if wanted in same else same[0], row_trait
    if trait and len(groups) > 1:
        raise InputError(f"it has no trait {trait!r}. Choose from: {listing(groups)}.")
    return groups[0] if len(groups) == 1 else None, trait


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
    first = next((f for f in EFFECTS if f in sample.columns and sample[f].count()), None)
    return None if first == "beta" else first


def _effect_scale(
    sample: pl.DataFrame, own: pl.DataFrame, rules: Mapping[str, Rule], dialect: Dialect | None
) -> str | None:
    """Return the scale of the effects; `own` is the first rows of the trait that is read."""
    if ratio := _ratio_read(sample):
        is_mixed = "ci" in rules["beta"].value.meta.root_names()
        if is_mixed and (own.is_empty() or own["ci"].str.contains(effect_columns.DIRECTION).any()):
            return None
        return effect_columns.RATIO_SCALES[ratio]
    if [units.lower() for units in _values(own, "units")] == ["log odds"]:
        return "log_odds"
    return dialect.effect_scale if dialect else None


STANDARD: Final = Dialect.fields[: Dialect.fields.index("n") + 1]
"""The columns of a study. Any other rule is for the host's checks."""


def make_rules(
    columns: Mapping[str, str], table: Table, dialect: Dialect | None, about: Metadata
) -> tuple[Fields, pl.DataFrame, dict[str, Rule], list[Notice]]:
    """Return the parser, the first rows as it reads them, the rules, and what they assume."""
    cells = table.sample
    if name := columns.get("p_value"):
        columns = {**columns, P_IS_BOUND: name}
    fields = Fields(columns, table.decimal)
    sample = fields.parse(cells, columns)
    codes = dialect.chromosomes if dialect else {}
    rules = variants.identity_rules(columns, sample, codes, int(about.zero_based))
    if "rsid" not in rules and not {"chromosome", "base_pair_location"} <= set(rules):
        raise InputError(
            f"no column names the variants; it has: {listing(cells.columns)}. State one with "
            "`--set LABEL.rsid=COLUMN`, or two with `--set LABEL.chromosome=COLUMN` and "
            "`--set LABEL.base_pair_location=COLUMN`."
        )
    rules |= variants.allele_rules(columns, sample)
    size = about.sample_size
    whole_study = Rule(f"{size:.0f} for every variant", pl.lit(size, pl.Float64)) if size else None
    if n := effect_columns.size_rule(columns, cells.columns, whole_study):
        rules["n"] = n
    if p := effect_columns.p_rule(columns):
        rules["neg_log_10_p_value"] = p
    found, notices = effect_columns.effect_rules(columns, sample, rules)
    error = found.get("standard_error")
    gives_z = "beta" in found and error and "p_value" not in error.value.meta.root_names()
    if "z" in columns and not (p and gives_z):
        rules["neg_log_10_p_value"] = effect_columns.with_fallback(
            p, effect_columns.p_from_z(columns["z"])
        )
    if P_IS_BOUND in columns:
        rules[P_IS_BOUND] = Rule(columns[P_IS_BOUND], pl.col(P_IS_BOUND))
        only_source = set(rules["neg_log_10_p_value"].value.meta.root_names()) == {"p_value"}
        fields = replace(fields, bounds_zero=only_source and not gives_z)
    return fields, sample, rules | found | effect_columns.interval_rules(columns, error), notices
