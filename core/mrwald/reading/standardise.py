"""Bring any reader's rows to the standard columns, types and spellings."""

import math

import numpy as np
import polars as pl

from mrwald.model.columns import PROBLEM, STUDY_SCHEMA

ROW_SCHEMA = pl.Schema({**STUDY_SCHEMA, PROBLEM: pl.String()})

# 25 is left alone: it is MT in GWAS-SSF and XY in PLINK, so only a reader can tell.
_CHROMOSOMES = {"23": "X", "24": "Y", "26": "MT", "M": "MT"}


def standardise(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the standard columns and `problem`; a missing p-value comes from beta and its SE."""

    def column(name: str, dtype: pl.DataType) -> pl.Expr:
        if name not in rows.columns:
            return pl.lit(None, dtype).alias(name)
        value = pl.col(name).cast(dtype)
        return value.fill_nan(None) if dtype == pl.Float64 else value

    typed = rows.with_columns(
        column(name, dtype) for name, dtype in {**ROW_SCHEMA, "p_value": pl.Float64()}.items()
    )
    frequency, p_value = pl.col("effect_allele_frequency"), pl.col("p_value")
    tidy = typed.with_columns(
        tidy_rsid(pl.col("rsid")),
        _tidy_chromosome(pl.col("chromosome")),
        *(_text(pl.col(name)).str.to_uppercase() for name in ("effect_allele", "other_allele")),
        pl.when(frequency.is_between(0, 1)).then(frequency),
        pl.col("neg_log_10_p_value").fill_null(
            pl.when(p_value.is_between(0, 1)).then(-p_value.log10())
        ),
    )
    return _with_p_from_z(tidy.select(ROW_SCHEMA.names()))


def tidy_rsid(rsid: pl.Expr) -> pl.Expr:
    """Spell 'RS123' as 'rs123'. Other identifiers keep their letters."""
    return _text(rsid).str.replace(r"^(?:RS|Rs|rS)(\d+)$", "rs${1}")


def _text(value: pl.Expr) -> pl.Expr:
    stripped = value.str.strip_chars()
    return pl.when(stripped != "").then(stripped)


def _tidy_chromosome(name: pl.Expr) -> pl.Expr:
    bare = _text(name).str.to_uppercase().str.strip_prefix("CHR").str.strip_prefix("0")
    return _text(bare).replace(_CHROMOSOMES)


def _with_p_from_z(rows: pl.DataFrame) -> pl.DataFrame:
    # A p-value of 0 is underflow; z still ranks such rows, at or beyond where doubles end.
    given, se = pl.col("neg_log_10_p_value"), pl.col("standard_error")
    z = pl.when(se > 0).then(pl.col("beta").abs() / se)
    lacking = (given.is_null() | given.is_infinite()) & z.is_finite()
    if not rows.select(lacking.any()).item():
        return rows
    from scipy import special  # Slow to import, and most studies give every p-value.

    log_p = special.log_ndtr(-rows.select(z).to_series().to_numpy()) + math.log(2)
    from_z = pl.lit(pl.Series(np.maximum(-log_p / math.log(10), 0)))
    underflow = -math.log10(math.ulp(0.0))
    derived = pl.when(given.is_null()).then(from_z).otherwise(from_z.clip(lower_bound=underflow))
    return rows.with_columns(neg_log_10_p_value=pl.when(lacking).then(derived).otherwise(given))
