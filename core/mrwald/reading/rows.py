"""Bring any reader's rows to the standard columns, and keep those that a query wants.

A Polars expression costs some tenths of a millisecond however few rows it has, and a screen reads
thousands of short studies. So counts and extremes are asked first whether there is anything to do.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import starmap
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.model.columns import EXTRA, OTHER_RSIDS, PROBLEM, STUDY_SCHEMA
from mrwald.model.study import Query, Study
from mrwald.model.variant_names import AUTOSOMES, RSID, rsids_in, standard_chromosome

ROW_SCHEMA: Final = pl.Schema({**STUDY_SCHEMA, PROBLEM: pl.String()})

BASES: Final = frozenset("ACGT")
_CHROMOSOMES: Final = frozenset((*AUTOSOMES, "X"))
_P: Final = "neg_log_10_p_value"
MAF: Final = "maf"
"""A further column that every study with any allele frequencies gives."""
P_IS_BOUND: Final = "p_is_bound"
"""True where a study gives only an upper bound for p, as in `<1e-300`."""
_FOR_CHECKS: Final = {P_IS_BOUND: pl.Boolean(), "ci_lower": pl.Float64(), "ci_upper": pl.Float64()}
# A p-value this small for its n needs a SNP that explains over 90% of the trait.
_LOG_P: Final = pl.col(_P)
_TOO_FEW: Final = (_LOG_P.is_finite() & (pl.col("n") < _LOG_P / 2.2)).fill_null(False)
POSSIBLE_RANGES: Final = {"eaf": (0, 1), "n": (2, 1e10)}
POSSIBLE: Final = {
    "effect_allele_frequency": pl.col("effect_allele_frequency").is_between(
        *POSSIBLE_RANGES["eaf"]
    ),
    "n": pl.col("n").is_between(*POSSIBLE_RANGES["n"]) & ~_TOO_FEW,
}
"""The values that a frequency and a number of people can take."""
_SEVERAL_RSIDS: Final = r"(?i)^rs[0-9]+(\s*[,;|\s]\s*rs[0-9]+)+$"


def standardise(rows: pl.DataFrame, extra: Iterable[str] = ()) -> pl.DataFrame:
    """Return the standard columns, `problem`, `other_rsids`, and each extra column as text."""
    return completed(as_stated(rows, extra))


def as_stated(rows: pl.DataFrame, extra: Iterable[str] = ()) -> pl.DataFrame:
    """Return what the study states in standard types and spellings, impossible values included."""
    given = set(rows.columns)

    def column(name: str, dtype: pl.DataType) -> pl.Series:
        if name not in given:
            return nulls(name, dtype, rows.height)
        values = rows[name].cast(dtype)
        return values.fill_nan(None) if dtype.is_float() and math.isnan(values.sum()) else values

    stated = {name: column(name, dtype) for name, dtype in ROW_SCHEMA.items()}
    stated["rsid"], stated[OTHER_RSIDS] = _names(stated["rsid"])
    stated["chromosome"] = _respelt(stated["chromosome"], standard_chromosome, _CHROMOSOMES)
    for name in ("effect_allele", "other_allele"):
        stated[name] = _respelt(stated[name], _allele, BASES)
    if "p_value" in given:
        p_value = column("p_value", pl.Float64())
        log_p = pl.when(p_value.is_between(0, 1)).then(-p_value.log10())
        stated[_P] = pl.select(pl.lit(stated[_P]).fill_null(log_p)).to_series()
    extras = (column(name, pl.String()).alias(EXTRA + name) for name in sorted(extra))
    return pl.DataFrame([*stated.values(), *extras, *starmap(column, _FOR_CHECKS.items())])


def nulls(name: str, dtype: pl.DataType, height: int) -> pl.Series:
    """Return a column without values."""
    return _null(dtype).new_from_index(0, height).alias(name)


@cache
def _null(dtype: pl.DataType) -> pl.Series:
    return pl.Series([None], dtype=dtype)


def extremes(values: pl.Series) -> tuple[float, float]:
    """Return the least and the greatest number; without any, both pass every test of a range."""
    ends: tuple[Any, Any] = values.min(), values.max()
    return (math.inf, -math.inf) if ends[0] is None else ends


def is_all_possible(stated: pl.DataFrame) -> bool:
    """A quick test that most studies pass, and none in which a row fails `POSSIBLE`."""
    f, n, log_p = (extremes(stated[name]) for name in (*POSSIBLE, _P))
    fewest, most = POSSIBLE_RANGES["n"]
    return f[0] >= 0 and f[1] <= 1 and n[0] >= max(fewest, log_p[1] / 2) and n[1] <= most


def completed(stated: pl.DataFrame) -> pl.DataFrame:
    """Blank the impossible frequencies and sample sizes, and give each row its best p-value."""
    rows = stated
    if not is_all_possible(stated):
        rows = rows.with_columns(pl.when(test).then(name) for name, test in POSSIBLE.items())
    if EXTRA + MAF in rows.columns:
        own = pl.col(EXTRA + MAF).cast(pl.Float64, strict=False)
        frequency = pl.coalesce(pl.when(own.is_between(0, 1)).then(own), "effect_allele_frequency")
        minor = pl.when(frequency > 0.5).then((1 - frequency).round(12)).otherwise(frequency)
        rows = rows.with_columns(minor.cast(pl.String).alias(EXTRA + MAF))
    if rows[_P].has_nulls() or math.isinf(rows[_P].sum()) or rows[P_IS_BOUND].any():
        rows = _with_p_from_z(rows)
    return rows[[name for name in rows.columns if name not in _FOR_CHECKS]]


def without_signs(
    rows: pl.DataFrame, study: Study, scale: str | None
) -> tuple[pl.DataFrame, str | None]:
    """Give rows the size of their effect, from p, `maf` and n if need be; and return its scale."""
    from scipy import special

    se = pl.col("standard_error")
    if not {"beta", "standard_error"} <= set(study.columns):
        maf, n = pl.col(EXTRA + MAF).cast(pl.Float64), pl.col("n")
        cases, controls = (float(study.metadata.get(name, 0)) for name in ("cases", "controls"))
        scale = "log_odds" if cases and controls else "linear"
        variance = cases * controls / (cases + controls) ** 2 if scale == "log_odds" else 1
        z = -special.ndtri_exp(-rows["neg_log_10_p_value"].to_numpy() * math.log(10) - math.log(2))
        error = (2 * maf * (1 - maf) * n * variance) ** -0.5
        rows = rows.with_columns(beta=pl.Series(z) * error, standard_error=error)
    is_usable = (pl.col("beta").is_finite() & se.is_finite() & (se > 0)).fill_null(False)
    lack = pl.lit("it has no effect, nor a p-value, frequency and sample size that give one")
    problem = pl.coalesce(PROBLEM, pl.when(~is_usable).then(lack))
    return rows.with_columns(pl.col("beta").abs().fill_nan(None), problem), scale


def with_names_joined(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows as a reader gives them, with all of a row's names in `rsid`."""
    if rows[OTHER_RSIDS].count():
        joined = pl.concat_str("rsid", OTHER_RSIDS, separator=",")
        rows = rows.with_columns(rsid=pl.coalesce(joined, "rsid"))
    return rows.drop(OTHER_RSIDS)


def tidy_rsid(rsid: pl.Expr) -> pl.Expr:
    """Spell 'RS123' as 'rs123'. Other identifiers keep their letters."""
    return _text(rsid).str.replace(r"^(?:RS|Rs|rS)(\d+)$", "rs${1}")


def _names(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    if not cells.count() or cells.str.contains(RSID).all():
        return cells, nulls(OTHER_RSIDS, pl.String(), len(cells))
    cell = tidy_rsid(pl.col("rsid"))
    several = rsids_in(pl.when(cell.str.contains(_SEVERAL_RSIDS)).then(cell)).str.splitn(",", 2)
    first, others = cells.to_frame().select(
        pl.coalesce(several.struct[0], cell).alias("rsid"), several.struct[1].alias(OTHER_RSIDS)
    )
    return first, others


def _respelt(
    cells: pl.Series, spelling: Callable[[pl.Expr], pl.Expr], usual: frozenset[str]
) -> pl.Series:
    """Apply a spelling to each distinct value once; in most studies it changes none."""
    if not cells.count() or are_among(given := cells.unique(), usual):
        return cells
    given = given.drop_nulls()
    standard = given.to_frame("cell").select(spelling(pl.col("cell"))).to_series()
    return cells if given.equals(standard) else cells.replace(given, standard)


def are_among(distinct: pl.Series, usual: frozenset[str]) -> bool:
    """Say whether each of a column's distinct values is a usual one. A null is not."""
    return len(distinct) <= len(usual) and usual.issuperset(distinct.to_list())


def _text(value: pl.Expr) -> pl.Expr:
    stripped = value.str.strip_chars()
    return pl.when(stripped != "").then(stripped)


def _allele(value: pl.Expr) -> pl.Expr:
    return _text(value).str.to_uppercase()


def _with_p_from_z(rows: pl.DataFrame) -> pl.DataFrame:
    # A p-value of 0 has been rounded or has underflowed, so it says less than z does.
    given, se = pl.col("neg_log_10_p_value"), pl.col("standard_error")
    z = pl.when(se > 0).then(pl.col("beta").abs() / se)
    lacking = (given.is_null() | given.is_infinite() | pl.col(P_IS_BOUND)) & z.is_finite()
    places = rows.select(lacking).to_series().arg_true()
    if places.is_empty():
        return rows
    from scipy import special  # Slow to import, and most studies give every p-value.

    z_scores, stated = rows.select(z.gather(places), given.gather(places))
    from_z = -(special.log_ndtr(-z_scores.to_numpy()) + math.log(2)) / math.log(10)
    at_least = np.nan_to_num(stated.to_numpy(), nan=0, posinf=0)
    return rows.with_columns(
        rows[stated.name].clone().scatter(places, np.maximum(from_z, at_least))
    )


def wanted(rows: pl.DataFrame, query: Query, predicate: pl.Expr | None = None) -> pl.Series:
    """Say which rows a query wants, under any of their names.

    A long query's `predicate` is slow to build, so a caller with many batches passes it in.
    """
    test = query.predicate() if predicate is None else predicate
    if query.rsids and rows[OTHER_RSIDS].count():
        test |= _asked_other_name(query.rsids).is_not_null()
    return rows.with_columns(is_wanted=test.fill_null(False))["is_wanted"]


def under_asked_names(rows: pl.DataFrame, query: Query) -> pl.DataFrame:
    """Where only a row's second rsID was asked for, make that its `rsid`."""
    if not query.rsids or not rows[OTHER_RSIDS].count():
        return rows
    asked = pl.when(~pl.col("rsid").is_in(list(query.rsids))).then(_asked_other_name(query.rsids))
    others = pl.col(OTHER_RSIDS).str.split(",")
    rest = pl.concat_list("rsid", others).list.set_difference(pl.concat_list(asked))
    return rows.with_columns(
        pl.coalesce(asked, "rsid").alias("rsid"),
        pl.when(asked.is_not_null())
        .then(rest.list.sort().list.join(","))
        .otherwise(OTHER_RSIDS)
        .alias(OTHER_RSIDS),
    )


def rsids_of(rows: pl.DataFrame) -> frozenset[str]:
    """Return every name of these rows."""
    others = rows[OTHER_RSIDS].drop_nulls().to_list()
    names = rows["rsid"].drop_nulls().to_list()
    return frozenset([*names, *(name for cell in others for name in cell.split(","))])


def for_repeats(rows: pl.DataFrame, query: Query) -> Query:
    """Return the query for every row that could be the same variant as one of these."""
    return replace(
        query,
        max_p=None,
        regions=None,
        rsids=frozenset(rows["rsid"].drop_nulls().to_list()),
        positions=frozenset(rows["chromosome", "base_pair_location"].drop_nulls().iter_rows()),
    )


def _asked_other_name(rsids: frozenset[str]) -> pl.Expr:
    is_asked = pl.element().is_in(list(rsids))
    return pl.col(OTHER_RSIDS).str.split(",").list.filter(is_asked).list.first()
