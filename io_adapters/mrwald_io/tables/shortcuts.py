"""Ways to do less than the general rules, with the same result: a sieve, an index, typed cells."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Final

import polars as pl

from mrwald import Query, standard_chromosome
from mrwald_io.sieving.criteria import (
    Cell,
    Criterion,
    Holds,
    Identity,
    LargeZ,
    Novel,
    Outside,
    least_z,
    most_log_p,
    name_edges,
    position_edges,
)
from mrwald_io.streams.htslib import indexed_lines
from mrwald_io.tables.cells import unless
from mrwald_io.tables.meaning.column_plan import Plan
from mrwald_io.tables.meaning.fields import ALLELES, EFFECTS, P_IS_BOUND, P_VALUES, Fields
from mrwald_io.tables.meaning.variants import BASES
from mrwald_io.tables.sources.cell_source import Numeric, Table

_P, _POSITION = "neg_log_10_p_value", "base_pair_location"
_NAME_FIELDS: Final = {"rsid", "variant_id", "chr_pos_ref_alt"}


def roots(plan: Plan, *columns: str) -> set[str]:
    """Return the fields that these standard columns follow from."""
    rules = [plan.rules[column] for column in columns if column in plan.rules]
    return {field for rule in rules for field in rule.value.meta.root_names()}


def wanted_rows(query: Query, plan: Plan) -> pl.Expr | None:
    """Return a test of fields that every wanted row passes, or None if all rows must."""
    if query.wants_all:
        return None
    value = {column: rule.value for column, rule in plan.rules.items()}
    tests = []
    if query.max_p is not None:
        tests.append(_may_be_significant(query, plan))
    if query.rsids and "rsid" in value:
        names = pl.lit(pl.Series(list(query.rsids), dtype=pl.String).implode())
        several = pl.when(value["rsid"].str.contains(",", literal=True)).then(value["rsid"])
        of_several = several.str.split(",").list.eval(pl.element().is_in(names)).list.any()
        tests += [value["rsid"].is_in(names), of_several]
    if {"chromosome", _POSITION} <= set(value):
        position = value[_POSITION]
        if query.positions:
            sites = pl.Series([at for _, at in query.positions], dtype=pl.Int64)
            tests.append(position.is_in(pl.lit(sites.implode())))
        for name, first, last in query.regions or ():
            is_on = standard_chromosome(value["chromosome"]) == name
            tests.append(position.is_between(first, last) & is_on)
    return pl.any_horizontal(tests or pl.col(min(roots(plan, *value))).is_null() & pl.lit(False))


def _may_be_significant(query: Query, plan: Plan) -> pl.Expr:
    """The host takes a missing p-value from z, and may want to see a large z beside any."""
    value = {column: rule.value for column, rule in plan.rules.items()}
    has_z, no = {"beta", "standard_error"} <= set(value), pl.lit(False)
    by_p = value[_P] >= most_log_p(query) if _P in value else pl.lit(None, pl.Boolean)
    if _z_fields(plan):
        return by_p | ((value["beta"] / value["standard_error"]).abs() >= least_z(query))
    return (by_p | value.get("p_is_bound", no).fill_null(False)).fill_null(has_z)


def _z_fields(plan: Plan) -> set[str]:
    """Return the fields that give z, if it is one of them or a ratio of two, as a sieve needs."""
    effect, error = roots(plan, "beta"), roots(plan, "standard_error")
    is_plain = "z" in effect | error or (effect <= {*EFFECTS} and error == {"standard_error"})
    return effect | error if effect and error and is_plain else set()


def criteria(query: Query, plan: Plan, names: Sequence[str]) -> list[Criterion] | None:
    """Return criteria of which every wanted line meets one, or None if the columns allow none."""
    if query.wants_all:
        return None
    cells = {field: Cell(names.index(name)) for field, name in plan.fields.columns.items()}
    found: list[Criterion] = []
    if query.max_p is not None:
        if (by_p := _significance(query, plan, cells)) is None:
            return None
        found += by_p
    if query.rsids and (fields := roots(plan, "rsid")):
        if (edges := name_edges(query.rsids)) is None or not fields <= _NAME_FIELDS:
            return None
        found += [Holds(cells[field], edges) for field in sorted(fields)]
    if not (fields := roots(plan, _POSITION)) <= {_POSITION, *_NAME_FIELDS}:
        return None
    for edges in position_edges(query, before=int(plan.zero_based)):
        found += [Holds(cells[field], edges, whole=field == _POSITION) for field in sorted(fields)]
    # One line of each trait shows that the trait is there, wanted or not.
    return [*found, Novel(cells["trait_column"])] if "trait_column" in cells else found


def identity(plan: Plan, names: Sequence[str], doubt: Callable[[], object]) -> Identity:
    """Return the cells that name a line's variant."""
    cells = {field: Cell(names.index(name)) for field, name in plan.fields.columns.items()}
    site = [cells[field] for part in ("chromosome", _POSITION) for field in roots(plan, part)]
    named = [cells[field] for field in ("rsid", "variant_id") if field in cells]
    return Identity(named, (site[0], site[1]) if len(site) == 2 else None, doubt)


def _significance(query: Query, plan: Plan, cells: Mapping[str, Cell]) -> list[Criterion] | None:
    of_z = _z_fields(plan)
    fields = roots(plan, _P) | of_z & {"z"}
    if not fields <= {*P_VALUES, "z"} or not (fields or of_z):
        return None
    log_p, z = most_log_p(query), least_z(query)
    unwanted = {
        "p_value": (10**-log_p, 1),
        _P: (0, log_p),
        "log_10_p_value": (-log_p, log_p),
        "ln_p_value": (-log_p * math.log(10), 0),
        "z": (-z, z),
    }
    # Without a plain z, a row that lacks its p-value can be judged only once it is parsed.
    or_missing = not of_z and "standard_error" in plan.rules
    found: list[Criterion] = [Outside(cells[f], *unwanted[f], or_missing) for f in sorted(fields)]
    for field in sorted(of_z & {*EFFECTS}) if "standard_error" in of_z else ():
        found.append(LargeZ(cells[field], cells["standard_error"], z, is_ratio=field != "beta"))
    return found


def indexed(query: Query, plan: Plan, names: Sequence[str], path: Path) -> bytes | None:
    """Return the wanted lines of a file whose index is of the plan's own columns, else None."""
    if any(roots(plan, field) != {field} for field in ("chromosome", _POSITION)):
        return None
    columns = plan.fields.columns

    def chromosomes(contigs: pl.Series) -> pl.Series:
        fields = plan.fields.parse(contigs.to_frame(columns["chromosome"]), ["chromosome"])
        return fields.select(standard_chromosome(plan.rules["chromosome"].value)).to_series()

    places = names.index(columns["chromosome"]), names.index(columns[_POSITION])
    return indexed_lines(path, query, places, chromosomes)


_STANDARD: Final = {
    "chromosome": frozenset(map(str, range(1, 23))) | {"X"},
    **dict.fromkeys(ALLELES, BASES),
}
_FEW_VALUES: Final = tuple(_STANDARD)
_SMALLEST_P: Final = 1e-299  # Below, a float loses digits that the text still has.


def numeric_columns(
    table: Table, plan: Plan, fields: Sequence[str], as_text: Collection[str]
) -> dict[str, Numeric]:
    """Return the columns of these fields whose first rows are plain numbers, bar `as_text`."""
    if table.decimal != ".":
        return {}
    headings = plan.fields.columns
    parsed = plan.fields.parse(table.sample, (field for field in fields if field != P_IS_BOUND))
    uses = Counter(headings[field] for field in parsed.columns)
    found = {}
    for field in parsed.select(pl.selectors.numeric()).columns:
        cells = table.sample[name := headings[field]]
        if uses[name] > 1 or name in as_text or cells.dtype != pl.String:
            continue
        dtype = pl.Int64() if field == "base_pair_location" else pl.Float64()
        if (cells.cast(dtype, strict=False).is_not_null() | (cells == "NA")).all():
            found[name] = Numeric(dtype, partial(_is_enough, plan.fields, field))
    return found


def _is_enough(fields: Fields, field: str, numbers: pl.Series) -> bool:
    """Say whether every number is valid and exact. Each field's valid values are one range."""
    if numbers.dtype.is_float() and numbers.is_nan().any():  # Only some spellings mean "missing".
        return False
    ends = pl.Series([numbers.min(), numbers.max()], dtype=numbers.dtype).drop_nulls()
    if field == "p_value" and (ends < _SMALLEST_P).any():
        return False
    return not fields.parse(ends.to_frame(fields.columns[field]), [field])[field].has_nulls()


def plain_columns(plan: Plan) -> list[str]:
    """Return the standard columns that `standard_column` can give: each is from its own field."""
    return [name for name in ("rsid", *_FEW_VALUES) if roots(plan, name) == {name}]


def standard_column(plan: Plan, name: str, cells: pl.DataFrame) -> pl.Series:
    """Apply a column's rule only to its distinct values, or only to the untidy rsIDs."""
    heading = plan.fields.columns[name]
    column = cells[heading].cast(pl.String).alias(name)

    def by_rule(written: pl.Series) -> pl.Series:
        field = plan.fields.parse(written.to_frame(heading), [name])
        return field.select(plan.rules[name].value.alias(name)).to_series()

    if name in _FEW_VALUES:
        given = column.unique()
        is_recoded = plan.dialect and not _STANDARD[name].isdisjoint(plan.dialect.chromosomes)
        is_as_written = plan.rules[name].how == heading and not is_recoded
        if is_as_written and len(given) < 30 and _STANDARD[name].issuperset(given.to_list()):
            return column
        given = given.drop_nulls()
        standard = by_rule(given)
        return column if given.equals(standard) else column.replace(given, standard)
    is_tidy = column.str.contains("^rs[0-9]+$")
    if is_tidy.all():
        return column
    return column.zip_with(is_tidy.fill_null(True), by_rule(unless(is_tidy, column)))
