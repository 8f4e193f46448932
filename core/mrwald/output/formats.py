"""The versions of a saved result, and how an earlier one becomes today's."""

from collections.abc import Mapping, Sequence
from typing import Any, Final

import polars as pl

from mrwald.output.tables import Tables, combine

FORMAT_VERSION: Final = 2


def upgraded(tables: Tables, analyses: Sequence[Mapping[str, Any]]) -> Tables:
    """Return the tables of format 1 with the columns that format 2 added.

    Format 2 gave warnings a severity, estimates a confidence set and outliers, and instruments
    the facts about their analysis that only the record and the warnings used to hold.
    """
    tables = combine([tables])
    warnings = tables["warnings"].with_columns(pl.col("severity").fill_null("warning"))
    labels = ["exposure", "outcome"]
    cursed = warnings.filter(code="selected_on_exposure").select(labels).rows()
    facts = pl.DataFrame(
        [
            (x, y, record["outcome_scale"], "exposure" if (x, y) in cursed else None)
            for record in analyses
            for x, y in [(record["exposure"], record["outcome"])]
        ],
        schema=dict.fromkeys([*labels, "outcome_scale", "selected_on"], pl.String),
        orient="row",
    )
    instruments = tables["instruments"].join(facts, on=labels, how="left", maintain_order="left")
    return tables | {"warnings": warnings, "instruments": instruments}
