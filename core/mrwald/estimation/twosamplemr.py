"""TwoSampleMR's harmonised table: its column names, in both directions."""

from collections.abc import Sequence

import polars as pl

from mrwald.model.columns import ROLES

_MEASURES = {"beta": "beta", "se": "se", "pval": "p", "eaf": "eaf", "samplesize": "n"}
_OUR_NAMES = {
    "SNP": "rsid",
    "chr.exposure": "chromosome",
    "pos.exposure": "base_pair_location",
    "effect_allele.exposure": "effect_allele",
    "other_allele.exposure": "other_allele",
    **{
        f"{theirs}.{role}": f"{ours}_{role}" for role in ROLES for theirs, ours in _MEASURES.items()
    },
}


def from_twosamplemr(table: pl.DataFrame) -> pl.DataFrame:
    """Rename to our columns, whose names are in lower case. Any other table passes through."""
    if "beta.exposure" not in table:
        return table
    table = table.rename({name.lower(): ours for name, ours in _OUR_NAMES.items()}, strict=False)
    for role in ("exposure", "outcome"):
        if (identifier := f"id.{role}") not in table:
            continue
        # TwoSampleMR tells analyses apart by id, and two ids may share a trait's name.
        names_suffice = role in table and table.n_unique([role]) == table.n_unique([identifier])
        if not names_suffice:
            table = table.with_columns(pl.col(identifier).alias(role))
    return table


def to_twosamplemr(instruments: pl.DataFrame, in_log_odds: Sequence[str]) -> pl.DataFrame:
    """Return the instruments as `TwoSampleMR::mr` takes them. It has no form for pooled rows."""
    singles = instruments.filter(pl.col("beta_exposure").is_not_null())
    return singles.select(
        *(pl.col(ours).alias(theirs) for theirs, ours in _OUR_NAMES.items()),
        *(pl.col(name).alias(f"{name}.outcome") for name in ("effect_allele", "other_allele")),
        *(pl.col(role).alias(f"id.{role}") for role in ("exposure", "outcome")),
        "exposure",
        "outcome",
        pl.when(pl.col("outcome").is_in(in_log_odds))
        .then(pl.lit("log odds"))
        .alias("units.outcome"),
        mr_keep=pl.lit(True),
    )
