"""Answering a query: screen a table's rows by their keys, then parse those that pass."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial

import polars as pl

from mrwald import InputError, Notice, Query, WarningKind
from mrwald_io.sieving import slow_path
from mrwald_io.sieving.criteria import Cell, Novel
from mrwald_io.streams import ahead
from mrwald_io.tables.cells import UNPARSEABLE_VALUES, repeated, text
from mrwald_io.tables.meaning import traits
from mrwald_io.tables.meaning.column_plan import Plan
from mrwald_io.tables.meaning.fields import ESSENTIAL
from mrwald_io.tables.names import listing, setting, unversioned
from mrwald_io.tables.shortcuts import (
    criteria,
    identity,
    indexed,
    numeric_columns,
    plain_columns,
    roots,
    standard_column,
    wanted_rows,
)
from mrwald_io.tables.sources.cell_source import FAULT, Screen, Table

_TRAIT, _POSITION = "trait_column", "base_pair_location"
_MOST_HELD, _LONG_QUERY = 100_000, 50_000
_EXAMPLES = 3

_RAGGED_ROWS = WarningKind(
    "ragged_rows",
    severity="warning",
    meaning="Some rows have fewer or more cells than the header, so the file may be damaged.",
    remedy="Compare the file's size with the original's, and download or export it again.",
)
_COVARIATE_ROWS = WarningKind(
    "covariate_rows",
    severity="note",
    meaning="The table also holds tests of covariates or of other genetic models.",
    remedy="",
)
_NOT_VARIANTS = WarningKind(
    "not_variants",
    severity="note",
    meaning="Some rows, such as a table's footnotes, name no variant and hold no result.",
    remedy="",
)


class Scan:
    """One pass over a table. It yields frames of standard columns, and then its notices."""

    def __init__(self, table: Table, plan: Plan, query: Query) -> None:
        self._table, self._plan, self._query = table, plan, query
        self._trait = plan.row_trait or next(iter(plan.row_traits), None)
        self._trait_seen = unversioned(plan.row_trait or "") in map(unversioned, plan.row_traits)
        self._counts: Counter[str] = Counter()
        self._invalid: Counter[str] = Counter()
        self._examples: defaultdict[str, list[str]] = defaultdict(list)
        self._extras, self._watch = plan.extras(query.columns), TraitWatch(plan)
        self._plain = plain_columns(plan)
        self._rules = {k: rule.value for k, rule in plan.rules.items() if k not in self._plain}
        used = {*roots(plan, *self._rules), _TRAIT, "test", "problem"}
        self._fields = [field for field in plan.fields.columns if field in used]
        further = [*plan.unusable, *self._extras.columns, *self._watch.columns]
        self._as_text = {*further, *self._columns(self._plain)}
        self._read = list(dict.fromkeys([*self._columns([*self._plain, *self._fields]), *further]))
        # The rows that fail the screen, for as long as every repeat of a wanted row is among them.
        self._held: list[pl.DataFrame] | None = [] if query.vouch else None

    def __iter__(self) -> Iterator[pl.DataFrame | Notice]:
        # The host has much to do with each batch of a whole table, and can do so meanwhile.
        if self._query.wants_all and not self._table.is_short:
            return ahead(self._items, self._query.progress, 1)
        return self._items(self._query.progress)

    def _items(self, progress: Callable[[float], None]) -> Generator[pl.DataFrame | Notice]:
        plan = self._plan
        if plan.open_groups:
            choices = listing([f"#{group}" for group in plan.open_groups])
            raise InputError(f"it holds several traits. Pick one as FILE#NAME from: {choices}.")
        if plan.row_trait is None and len(plan.row_traits) > 1:
            raise _several_traits(plan, plan.row_traits)
        screen = self._screen()
        # As a rule, a sieve leaves too few rows for their parsing to matter.
        is_sifted = screen is not None and screen.criteria is not None
        is_few = self._table.is_short or (is_sifted and not _is_long(self._query))
        numeric = {} if is_few else numeric_columns(self._table, plan, self._fields, self._as_text)
        given = []
        for batch in self._table.batches(self._read, screen, progress, numeric):
            item = batch if isinstance(batch, Notice) else self._rows(batch)
            if self._held is not None and isinstance(item, pl.DataFrame):
                given.append(item)
            yield item
        self._watch.finish()
        if plan.row_trait and not self._trait_seen:
            raise InputError(
                f"no row has {plan.row_trait!r} in {plan.fields.columns[_TRAIT]}. The first rows "
                f"have: {listing(plan.row_traits)}."
            )
        yield from self._notices("" if screen is None else " among the rows examined")
        yield from slow_path(self._table.path, self._query)
        if self._held and given:
            yield from self._repeats(pl.concat(given), self._held)
        if self._query.vouch and self._held is not None:
            self._query.vouch()

    def _repeats(self, given: pl.DataFrame, held: list[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Yield the rows that failed the screen, but have the name or position of one given."""
        cells = pl.concat(held, how="vertical_relaxed")
        rsids, places = (
            given.get_column(name, default=repeated(name, None, pl.String, given.height))
            for name in ("rsid", _POSITION)
        )
        names = rsids.str.split(",").explode().drop_nulls()
        places = places.filter(rsids.is_null()).drop_nulls()
        query = Query(rsids=frozenset(names), positions=frozenset(("", at) for at in places))
        is_repeat = wanted_rows(query, self._plan)
        assert is_repeat is not None
        keys = self._plan.fields.parse(cells, dict.fromkeys(is_repeat.meta.root_names()))
        if (repeats := cells.filter(keys.select(is_repeat).to_series())).height:
            yield self._rows(repeats)

    def _hold(self, cells: pl.DataFrame, passing: pl.Series) -> None:
        if self._held is None or passing.all():
            return
        failing = cells.filter(~passing)
        if FAULT in failing.columns:  # Faulty rows are given in any case.
            failing = failing.filter(failing[FAULT].is_null())
        self._held.append(failing)
        if sum(map(len, self._held)) > _MOST_HELD or not set(self._read) <= set(cells.columns):
            self._doubt()

    def _doubt(self) -> None:
        self._held = None

    def _is_picked(self, names: pl.Series) -> pl.Series:
        return traits.are_of(names, self._plan.row_trait or "")

    def _columns(self, fields: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(self._plan.fields.columns[field] for field in fields))

    def _screen(self) -> Screen | None:
        """Return a test that every wanted row passes, made of the rules that the rows follow."""
        query, plan, names = self._query, self._plan, self._table.sample.columns
        sifting = None if self._table.is_short else criteria(query, plan, names)
        # Testing so many names again would cost more than parsing the few that a sieve lets by.
        is_sieve_enough = sifting is not None and self._table.path and _is_long(query)
        wanted = None if is_sieve_enough else wanted_rows(query, plan)
        if _TRAIT in self._fields:
            # Rows of an unexpected trait pass, to be refused once they are known to be whole.
            same = pl.col(_TRAIT).eq_missing(self._trait)
            if plan.row_trait:
                same = pl.col(_TRAIT).map_batches(self._is_picked, pl.Boolean)
                wanted = same if wanted is None else same & wanted
            elif wanted is not None:
                wanted |= ~same & pl.col(_TRAIT).is_not_null()
        fields = [] if wanted is None else list(dict.fromkeys(wanted.meta.root_names()))
        if not (fields or is_sieve_enough):
            return None

        def passes(cells: pl.DataFrame) -> pl.Series:
            if wanted is None:
                return repeated("", True, pl.Boolean, cells.height)
            keys = self._plan.fields.parse(cells, fields)
            if self._plan.row_trait:
                self._trait_seen |= self._is_picked(keys[_TRAIT]).any()
            passing = keys.select(wanted.fill_null(False)).to_series()
            self._hold(cells, passing)
            return passing

        # An index would show only the traits that have rows in the wanted places.
        is_sure = self._trait_seen or not self._plan.row_trait
        return Screen(
            self._columns(fields),
            passes,
            sifting,
            partial(indexed, query if is_sure else Query(), plan, names),
            identity(plan, names, self._doubt) if query.vouch else None,
        )

    def _rows(self, cells: pl.DataFrame) -> pl.DataFrame:
        if FAULT not in cells.columns:
            cells = cells.with_columns(pl.lit(None, pl.String).alias(FAULT))
        cells = self._own_rows(cells)
        values = pl.DataFrame([*self._plan.fields.parse(cells, self._fields), cells[FAULT]])
        problem = self._problems(cells, values)
        plain = [standard_column(self._plan, name, cells) for name in self._plain]
        rows = values.with_columns(*plain, problem.alias("problem"), **self._rules)
        rows = rows[[*self._plan.rules, "problem"]]
        whole = cells[FAULT].is_null()
        if not whole.all():
            # In a ragged row, any cell may stand under another's heading.
            signed = [name for name in ("beta", "standard_error") if name in rows.columns]
            rows = rows.with_columns(pl.when(whole).then(pl.col(k)).alias(k) for k in signed)
        self._watch.see(cells, rows)
        if self._extras.columns:
            rows = rows.with_columns(self._extras.values(cells))
        is_variant = _is_variant(rows)
        is_variant |= whole & problem.is_not_null()
        self._counts["not_variants"] += int((~is_variant).sum())
        self._counts["ragged_rows"] += int((is_variant & ~whole).sum())
        return rows if is_variant.all() else rows.filter(is_variant)

    def _own_rows(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Leave out the rows of other traits and of covariates."""
        columns = self._plan.fields.columns
        if _TRAIT in columns:
            traits = text(cells[columns[_TRAIT]])
            if self._plan.row_trait:
                cells = cells.filter(self._is_picked(traits))
            else:
                seen = (
                    traits.filter(cells[FAULT].is_null()).drop_nulls().unique(maintain_order=True)
                )
                known = list(dict.fromkeys(filter(None, [self._trait, *seen])))
                if len(known) > 1:
                    raise _several_traits(self._plan, known)
                self._trait = next(iter(known), None)
        if "test" in columns:
            tests = text(cells[columns["test"]]).str.to_uppercase()
            covariate = (tests != self._plan.test).fill_null(False) & cells[FAULT].is_null()
            self._counts["covariate_rows"] += int(covariate.sum())
            cells = cells.filter(~covariate)
        return cells

    def _problems(self, cells: pl.DataFrame, values: pl.DataFrame) -> pl.Series:
        """Return why each row cannot be used, and count the invalid cells on the way."""
        reasons = [pl.lit(cells[FAULT])]
        if "problem" in values.columns:
            reasons.append(pl.lit(values["problem"]))
        for name, pattern in self._plan.unusable.items():
            cell = pl.lit(text(cells[name]).str.strip_suffix(".0"))
            marked = cell.str.contains(f"(?i)^(?:{pattern})$")
            reasons.append(pl.when(marked).then(pl.lit(f"{name} is ") + cell))
        for field, invalid in self._plan.fields.invalid(cells, values).items():
            name = self._plan.fields.columns[field]
            if shown := invalid.filter(cells[FAULT].is_null()).drop_nulls().to_list():
                self._invalid[name] += len(shown)
                self._examples[name] = list(dict.fromkeys(self._examples[name] + shown))[:_EXAMPLES]
            if field in ESSENTIAL:
                cell = pl.lit(invalid.str.slice(0, 40))
                reasons.append(pl.lit(f"{name} is not a valid number: ") + cell)
        return pl.select(pl.coalesce(reasons)).to_series() if reasons[1:] else cells[FAULT]

    def _notices(self, scope: str) -> Iterator[Notice]:
        for name, count in self._invalid.items():
            examples = listing([repr(cell) for cell in self._examples[name]])
            yield UNPARSEABLE_VALUES(
                f"{count:,} value(s) of {name}{scope} are not valid numbers for it, such as "
                f"{examples}. They count as missing."
            )
        findings = {
            # Every scan meets every ragged row.
            _RAGGED_ROWS: " have too few or too many cells, and are not used.",
            _COVARIATE_ROWS: f"{scope} are not {self._plan.test} tests, and are skipped.",
            _NOT_VARIANTS: f"{scope} name no variant and hold no result, and are skipped.",
        }
        for kind, finding in findings.items():
            if count := self._counts[kind.code]:
                yield kind(f"{count:,} row(s){finding}")


def traits_in(table: Table, plan: Plan) -> Iterator[str]:
    """Yield each name in a table's column of traits, once."""
    column, seen = plan.fields.columns[_TRAIT], set(plan.row_traits)
    yield from plan.row_traits
    novel = [Novel(Cell(table.sample.columns.index(column)))]
    screen = Screen(
        [column], lambda rows: rows[column].is_first_distinct(), novel, lambda _: None, None
    )
    for batch in table.batches([column], screen, Query().progress):
        if isinstance(batch, pl.DataFrame):
            whole = batch.filter(batch[FAULT].is_null()) if FAULT in batch.columns else batch
            names = dict.fromkeys(filter(None, text(whole[column])))
            yield from (name for name in names if name not in seen)
            seen.update(names)


def _is_long(query: Query) -> bool:
    return len(query.rsids or ()) + len(query.positions or ()) > _LONG_QUERY


def _is_variant(rows: pl.DataFrame) -> pl.Series:
    """Tell rows from footnotes, whose words would otherwise pass for a variant's own name."""
    signs = [name for name in ("base_pair_location", "beta", "neg_log_10_p_value") if name in rows]
    if any(not rows[name].has_nulls() for name in signs):
        return repeated("", True, pl.Boolean, rows.height)
    tests = [pl.col(name).is_not_null() for name in signs]
    if "rsid" in rows:
        tests.append(pl.col("rsid").str.contains(r"^\S*\d\S*$").fill_null(False))
    if "effect_allele" in rows:
        tests.append(pl.col("effect_allele").str.contains("^[ACGTDI]+$").fill_null(False))
    return rows.select(pl.any_horizontal(tests)).to_series()


_MOST_ROWS = 200_000


class TraitWatch:
    """Refuses a table if the rows of a scan turn out to repeat variants under several labels.

    To bound its memory it keeps every row of some variants, and halves their share when full.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.columns = plan.labels
        self._kept: list[pl.DataFrame] = []
        self._one_in = 1

    def see(self, cells: pl.DataFrame, rows: pl.DataFrame) -> None:
        """Take note of a batch, as the table's own cells and as standard columns."""
        if not self.columns or rows.is_empty():
            return
        seen = traits.keyed(rows).hstack(cells.select(cells[name] for name in self.columns))
        for name, first in () if self._plan.row_trait else self._plan.steady_labels.items():
            labels = text(cells[name])
            if len(others := labels.filter(labels != first).unique(maintain_order=True)):
                raise _several_traits(self._plan, [first, *others], name)
        self._kept.append(self._thinned(seen))
        while sum(map(len, self._kept)) > _MOST_ROWS:
            kept = pl.concat(self._kept).unique(maintain_order=True)
            self._one_in *= 2
            self._kept = [self._thinned(kept)]

    def finish(self) -> None:
        """Raise if the rows seen are those of several traits."""
        if not self._kept:
            return
        rows = pl.concat(self._kept)
        rows = rows.with_columns(text(rows[name]) for name in self.columns)
        column = traits.telling_column(rows, self.columns, fewest=2)
        if column is None:
            return
        names = rows[column].drop_nulls().unique(maintain_order=True).to_list()
        if self._plan.row_trait:
            raise InputError(
                f"the rows of {self._plan.row_trait} are still several studies, which differ in "
                f"{column}: {listing(names)}. Save the rows of one as a file of their own."
            )
        raise _several_traits(self._plan, names, column)

    def _thinned(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(pl.col(traits.VARIANT) % self._one_in == 0)


def _several_traits(plan: Plan, names: Sequence[str], unstated: str | None = None) -> InputError:
    """Return the refusal of a long table; `unstated` is its trait column, if the plan has none."""
    prefix = f"{plan.group}:" if len(plan.groups) > 1 else ""
    stating = f", and add {setting(_TRAIT, unstated)}" if unstated else ""
    return InputError(
        f"its column {unstated or plan.fields.columns[_TRAIT]} holds several traits, among them: "
        f"{listing([f'#{prefix}{name}' for name in names])}. Pick one after the file's name, as in "
        f"{shlex.quote(f'FILE#{prefix}{names[0]}')}{stating}. If the rows are one study after all, "
        f"add {setting(_TRAIT, '')}."
    )
