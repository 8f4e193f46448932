"""Mark the rows of one study that cannot be used, and settle its repeated rows."""

import math
from collections.abc import Sequence

import polars as pl

from mrwald.model.columns import OTHER_RSIDS, PROBLEM, STUDY_SCHEMA
from mrwald.reading.rows import BASES, are_among, extremes, nulls

# Sequences, the indel codes I, D, R and '-', and VCF's symbolic alleles. Numbers are left out on
# purpose: allele '1' means something else in every file.
_ALLELE = r"^([ACGTN]+|[IDR]\d*|-|<.+>)$"
_UNKNOWN_ALLELE = ["0", ".", "N"]

Rule = tuple[pl.Expr, pl.Expr | str, pl.Expr | str]
"""When a variant is excluded, the reason's code, and the reason in words."""


def screen(rows: pl.DataFrame, *, needs_effects: bool) -> pl.DataFrame:
    """Return one row per variant, in an order of its own, with `reason` and `detail` columns.

    `reason` is null for a usable row. A study that only chooses instruments needs no effects.
    """
    return settled(judge(rows, needs_effects=needs_effects))


def settled(judged: pl.DataFrame) -> pl.DataFrame:
    """Finish what `screen` does, for rows that `judge` has seen."""
    # Where the rsIDs differ, they leave no tie for the further keys to break.
    keys = ["rsid"] if has_distinct_names(judged) else [*STUDY_SCHEMA, "detail"]
    ordered = judged.sort(
        pl.col("reason").is_not_null(), -pl.col("neg_log_10_p_value"), *keys, nulls_last=True
    )
    if keys[1:] and ordered.select(variant_key().is_duplicated().any()).item():
        ordered = _without_repeats(ordered)
    return _under_one_name(ordered)


def has_distinct_names(rows: pl.DataFrame) -> bool:
    """A quick test that most studies pass, and none that repeats a variant under one name."""
    return not rows["rsid"].has_nulls() and rows["rsid"].n_unique() == rows.height


def _under_one_name(ordered: pl.DataFrame) -> pl.DataFrame:
    """Join the rows that give one result at one site under several rsIDs, and keep every name."""
    places = ordered["base_pair_location"]
    if not ordered["rsid"].count() or not places.count():
        return ordered
    if (places + ordered["neg_log_10_p_value"]).n_unique() == len(places):
        return ordered
    site = ("chromosome", "base_pair_location")
    result = (coded_beta(), "standard_error", "neg_log_10_p_value", "reason")
    has_result = pl.col("beta").is_not_null() | pl.col("neg_log_10_p_value").is_not_null()
    is_known = pl.all_horizontal(pl.col("rsid", *site).is_not_null()) & has_result
    key = pl.when(is_known).then(pl.struct(*site, _allele_pair().alias("alleles"), *result))
    shared = ordered.filter(pl.struct(site).is_duplicated())
    if not shared.select(key.drop_nulls().is_duplicated().any()).item():
        return ordered
    names = pl.concat_str("rsid", OTHER_RSIDS, separator=",", ignore_nulls=True)
    every = names.str.join(",").over(key).str.split(",").list.unique(maintain_order=True)
    is_joined = is_known & key.is_duplicated()
    others = pl.when(is_joined).then(every.list.slice(1).list.join(",")).otherwise(OTHER_RSIDS)
    named = ordered.with_columns(others.alias(OTHER_RSIDS))
    return named.filter(~is_known | key.is_first_distinct())


def _without_repeats(ordered: pl.DataFrame) -> pl.DataFrame:
    is_unnamed = _site().is_null()
    same_result = pl.struct(variant_key().alias("key"), coded_beta(), "standard_error", "reason")
    distinct = _mark_conflicts(ordered.filter(same_result.is_first_distinct() | is_unnamed))
    return distinct.filter(_row_key().is_first_distinct() | is_unnamed)


def is_plain(*, needs_effects: bool) -> pl.Expr:
    """A quick test that most rows pass, and that no row passes which `judge` would mark."""
    is_named = pl.col("rsid").is_not_null() | pl.all_horizontal(
        pl.col("chromosome", "base_pair_location").is_not_null()
    )
    tests = [pl.col(PROBLEM).is_null(), is_named]
    if needs_effects:
        tests += [
            pl.col("effect_allele", "other_allele").is_in(list("ACGT")),
            pl.col("effect_allele") != pl.col("other_allele"),
            *(~when for when, _, _ in effect_rules(pl.col("beta"), pl.col("standard_error"))),
        ]
    return pl.all_horizontal(tests).fill_null(False)


def judge(rows: pl.DataFrame, *, needs_effects: bool) -> pl.DataFrame:
    """Add `reason` and `detail` for the faults that a row shows by itself."""
    if _are_all_plain(rows):
        verdicts = (nulls(name, pl.String(), rows.height) for name in ("reason", "detail"))
        return pl.DataFrame([*(column for column in rows if column.name != PROBLEM), *verdicts])
    rows = rows.with_columns(
        pl.when(~pl.col(name).is_in(_UNKNOWN_ALLELE)).then(pl.col(name))
        for name in ("effect_allele", "other_allele")
    )
    rules: list[Rule] = [
        (pl.col(PROBLEM).is_not_null(), "unusable_row", pl.col(PROBLEM)),
        (_site().is_null(), "no_identifier", "it has neither an rsID nor a position"),
    ]
    if needs_effects:
        rules += [*_allele_rules(), *effect_rules(pl.col("beta"), pl.col("standard_error"))]
    return rows.with_columns(verdict(rules)).drop(PROBLEM)


def _are_all_plain(rows: pl.DataFrame) -> bool:
    """Say whether every row passes `is_plain`, without the cost of an expression."""
    effect, other, beta, se = (
        rows[name] for name in ("effect_allele", "other_allele", "beta", "standard_error")
    )
    has_site = not (rows["chromosome"].has_nulls() or rows["base_pair_location"].has_nulls())
    return (
        (has_site or not rows["rsid"].has_nulls())
        and not (rows[PROBLEM].count() or beta.has_nulls() or se.has_nulls())
        and all(math.isfinite(values.sum()) for values in (beta, se))
        and extremes(se)[0] > 0
        and all(are_among(alleles.unique(), BASES) for alleles in (effect, other))
        and (effect != other).all()
    )


def verdict(rules: Sequence[Rule]) -> list[pl.Expr]:
    """Return `reason` and `detail` columns from the first rule that applies to each row."""

    def text(value: pl.Expr | str) -> pl.Expr:
        return pl.lit(value) if isinstance(value, str) else value.fill_null("")

    reasons = [pl.when(when).then(text(code)) for when, code, _ in rules]
    details = [pl.when(when).then(text(why)) for when, _, why in rules]
    return [pl.coalesce(reasons).alias("reason"), pl.coalesce(details).alias("detail")]


def variant_key() -> pl.Expr:
    """A variant's identity within one study: its site and its alleles, in either order."""
    return pl.concat_str(_site(), _allele_pair(), separator=" ")


def _allele_pair() -> pl.Expr:
    alleles = pl.col("effect_allele").fill_null(""), pl.col("other_allele").fill_null("")
    return pl.concat_str(pl.min_horizontal(alleles), pl.max_horizontal(alleles), separator=" ")


def coded_beta() -> pl.Expr:
    """The effect of a row's alphabetically first allele, which recoding the row does not change."""
    is_swapped = (pl.col("effect_allele") > pl.col("other_allele")).fill_null(False)
    return pl.when(is_swapped).then(-pl.col("beta")).otherwise("beta").alias("beta")


def is_unnamed_insertion() -> pl.Expr:
    """Without an rsID to say that they are one, AT/A and A/AT at a site may be two variants."""
    effect, other = (pl.col(name).str.len_bytes() for name in ("effect_allele", "other_allele"))
    return (effect > other).fill_null(False) & pl.col("rsid").is_null()


def spelt_alleles(suffix: str = "") -> pl.Expr:
    """A variant's alleles for a message, such as 'A/G'."""
    alleles = (pl.col(name + suffix).fill_null("?") for name in ("effect_allele", "other_allele"))
    return pl.concat_str(alleles, separator="/")


def _row_key() -> pl.Expr:
    return pl.concat_str(variant_key(), is_unnamed_insertion())


def _site() -> pl.Expr:
    return pl.coalesce("rsid", pl.format("{}:{}", "chromosome", "base_pair_location"))


def _allele_rules() -> list[Rule]:
    effect, other = pl.col("effect_allele"), pl.col("other_allele")
    unknown_letters = ~effect.str.contains(_ALLELE) | ~other.str.contains(_ALLELE)
    unmatchable = pl.format(
        "{} are not two alleles that another study could match", spelt_alleles()
    )
    return [
        (effect.is_null(), "missing_effect_allele", "it has no effect allele"),
        (unknown_letters | (effect == other), "invalid_alleles", unmatchable),
    ]


def effect_rules(beta: pl.Expr, se: pl.Expr) -> list[Rule]:
    """What makes an effect unusable, in a study's file and in a harmonised table alike."""
    is_invalid = (se <= 0) | se.is_infinite()
    return [
        (beta.is_null() | beta.is_infinite(), "missing_beta", "it has no finite effect"),
        (se.is_null(), "missing_standard_error", "it has no standard error"),
        (is_invalid, "invalid_standard_error", pl.format("its standard error is {}", se)),
    ]


def _mark_conflicts(rows: pl.DataFrame) -> pl.DataFrame:
    """Exclude a variant with several distinct usable rows: nothing says which of them is right."""
    has_effect = pl.all_horizontal(pl.col("effect_allele", "beta").is_not_null())
    versions = (pl.col("reason").is_null() & has_effect).sum().over(_row_key())
    conflict = pl.format("{} rows for it give different effects", versions)
    return rows.with_columns(
        reason=pl.when(versions > 1).then(pl.lit("conflicting_duplicates")).otherwise("reason"),
        detail=pl.when(versions > 1).then(conflict).otherwise("detail"),
    )
