"""The names and types of the standard columns, each defined once."""

from typing import Final, Literal, TypeAlias

import polars as pl

Role: TypeAlias = Literal["exposure", "target_exposure", "outcome", "source_outcome"]
ROLES: Final[tuple[Role, ...]] = ("exposure", "target_exposure", "outcome")
"""The three roles of MR-Wald, whose columns every table of instruments has."""

POOLED: Final = "pooled"
"""The label of the analysis that uses every exposure study at once."""

VARIANT_SCHEMA: Final = pl.Schema(
    {
        "rsid": pl.String(),
        "chromosome": pl.String(),
        "base_pair_location": pl.Int64(),
        "effect_allele": pl.String(),
        "other_allele": pl.String(),
    }
)
VARIANT: Final = tuple(VARIANT_SCHEMA)

STUDY_SCHEMA: Final = pl.Schema(
    {
        **VARIANT_SCHEMA,
        "beta": pl.Float64(),
        "standard_error": pl.Float64(),
        "effect_allele_frequency": pl.Float64(),
        "neg_log_10_p_value": pl.Float64(),
        "n": pl.Float64(),
    }
)

PROBLEM: Final = "problem"
"""An optional text column beside the standard ones: why a row cannot be used, else null."""

OTHER_RSIDS: Final = "other_rsids"
"""The further names of a row that has several, joined by commas; else null."""

EXTRA: Final = "extra:"
"""Starts the name of a text column that a plugin asked for, as in `extra:info`."""

MEASURES: Final = ("beta", "se", "p", "eaf", "n")
"""What a harmonised table holds for each role, as `<measure>_<role>`."""

UNSIGNED: Final = "unsigned"
"""The measure whose column marks a study that gave its effects no direction."""

OF_BINARY_TRAITS: Final = ("scale", "case_share")
"""What it also holds for the study of a binary trait, the same in every row."""
