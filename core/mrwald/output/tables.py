"""The five tables of a result."""

from collections.abc import Iterable, Mapping
from typing import Final

import polars as pl

from mrwald.model.columns import MEASURES, ROLES, VARIANT_SCHEMA
from mrwald.model.notice import Notice
from mrwald.output.warnings import general_row, said_once

_TEXT, _NUMBER = pl.String(), pl.Float64()
_LABELS = {"exposure": _TEXT, "outcome": _TEXT}
INTERVAL = ("beta", "se", "ci_low", "ci_high", "p_value")
ODDS = {"odds_ratio": "beta", "odds_ratio_ci_low": "ci_low", "odds_ratio_ci_high": "ci_high"}
GROUP = "group"
"""In a share of a batch's warnings: the place of the design that raised each."""
TEST = ("statistic", "df", "p_value")

SCHEMAS: Final[Mapping[str, Mapping[str, pl.DataType]]] = {
    "estimates": {
        **_LABELS,
        "method": _TEXT,
        "n_snps": pl.Int64(),
        **dict.fromkeys(INTERVAL, _NUMBER),
        "status": _TEXT,
        "primary": pl.Boolean(),
        **dict.fromkeys(ODDS, _NUMBER),
        "warnings": _TEXT,
        "details": _TEXT,
        "confidence_set": _TEXT,
        "outliers": _TEXT,
        "checks": _TEXT,
    },
    "diagnostics": {
        **_LABELS,
        "name": _TEXT,
        **dict.fromkeys(TEST, _NUMBER),
        **dict.fromkeys(("status", "warnings", "details", "checks"), _TEXT),
    },
    "instruments": {
        **_LABELS,
        **VARIANT_SCHEMA,
        **{f"{measure}_{role}": _NUMBER for role in ROLES for measure in MEASURES},
        "p_selection": _NUMBER,
    },
    "exclusions": {
        **_LABELS,
        **VARIANT_SCHEMA,
        **dict.fromkeys(("step", "study", "reason", "detail"), _TEXT),
    },
    "warnings": {
        **dict.fromkeys(("code", "message", *_LABELS, "method", "severity"), _TEXT),
        **dict.fromkeys(("scope", "role", "affects"), _TEXT),
    },
}

Tables = dict[str, pl.DataFrame]


def combine(parts: Iterable[Mapping[str, pl.DataFrame]]) -> Tables:
    """Stack the tables of several analyses. Per-SNP values follow the fixed columns."""
    listed = list(parts)
    tables = {name: stacked(name, [p[name] for p in listed if name in p]) for name in SCHEMAS}
    return tables | {"warnings": said_once(tables["warnings"][list(SCHEMAS["warnings"])])}


def stacked(name: str, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Return rows of one of the tables as that table, with its fixed columns first."""
    schema, stacks = SCHEMAS[name], list[pl.DataFrame]()
    for rows in frames:
        # Most have the columns of the one before, and joining those costs no query.
        if stacks and (rows.columns, rows.dtypes) == (stacks[-1].columns, stacks[-1].dtypes):
            stacks[-1].vstack(rows, in_place=True)
        else:
            stacks.append(rows.clone())
    if len(stacks) == 1:
        (rows,), fixed = stacks, dict[str, pl.Series]()
        own = {column.name: column for column in rows.rechunk()}
        for key, dtype in schema.items():
            fixed[key] = own.pop(key) if key in own else pl.Series(key, [None] * rows.height, dtype)
        if all(column.dtype == schema[key] for key, column in fixed.items()):
            return pl.DataFrame([*fixed.values(), *own.values()])
    return pl.concat([pl.DataFrame(schema=schema), *stacks], how="diagonal_relaxed", rechunk=True)


def general_warnings(notices: Iterable[Notice]) -> Tables:
    """Return the rows of warnings that belong to no one analysis."""
    return {"warnings": pl.DataFrame(list(map(general_row, notices)), schema=SCHEMAS["warnings"])}


def in_genome_order(variants: pl.DataFrame, within: pl.Series | None = None) -> pl.DataFrame:
    """Sort by chromosome, position, rsID and alleles, `within` each value of a first key."""
    number = pl.col("chromosome").cast(pl.Int32, strict=False)
    keys = ["chromosome", "base_pair_location", "rsid", "effect_allele", "other_allele"]
    first = () if within is None else (pl.lit(within),)
    return variants.sort(*first, number, *keys, nulls_last=True, maintain_order=True)
