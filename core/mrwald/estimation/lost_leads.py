"""A study's strongest SNP in a region, where the analysis lacks it.

A table carries it in two constant columns for that study, so that it outlasts saving.
"""

from collections.abc import Iterable
from typing import Final

import numpy as np
import polars as pl

from mrwald.model.effects import Floats, Lead
from mrwald.model.study_keys import StudyKey

_NAME, _Z = "lost_lead", "lost_lead_z"
# A z-score that was saved as text must not seem stronger than itself.
_ROUNDING: Final = 1e-9


def lost_lead(table: pl.DataFrame, study: StudyKey) -> Lead | None:
    """Return the lead that a table says one of its studies has lost."""
    if table.is_empty() or study.column(_NAME) not in table or study.column(_Z) not in table:
        return None
    name, z = table[study.column(_NAME)][0], table[study.column(_Z)].cast(float, strict=False)[0]
    return (str(name), z) if name and z else None


def strongest(rows: pl.DataFrame, beta: str, se: str) -> Lead | None:
    """Return the name and the size of z-score of the strongest row, if any has an effect."""
    if not (z := _sizes(rows, beta, se)).any():
        return None
    tied = rows[np.flatnonzero(z == z.max())]["rsid", "chromosome", "base_pair_location"].rows()
    names = (rsid or (f"{name}:{at}" if at else "an unnamed SNP") for rsid, name, at in tied)
    return min(names), float(z.max())


def with_lost_lead(table: pl.DataFrame, study: StudyKey, *leads: Lead | None) -> pl.DataFrame:
    """Record the strongest of these SNPs, if it is stronger than every SNP of the table."""
    name, z = max(filter(None, leads), key=lambda lead: lead[1], default=("", 0))
    if z <= _sizes(table, study.column("beta"), study.column("se")).max(initial=0) + _ROUNDING * z:
        return table
    return table.with_columns(**{study.column(_NAME): pl.lit(name), study.column(_Z): pl.lit(z)})


def with_leads_of(
    whole: pl.DataFrame, part: pl.DataFrame, studies: Iterable[StudyKey]
) -> pl.DataFrame:
    """Return a part of a harmonised table, with the leads that it or the whole has lost."""
    for study in (study for study in studies if not study.may_lack_snps):
        lead = strongest(whole, study.column("beta"), study.column("se"))
        part = with_lost_lead(part, study, lead, lost_lead(whole, study))
    return part


def _sizes(rows: pl.DataFrame, beta: str, se: str) -> Floats:
    with np.errstate(all="ignore"):
        z = np.abs(rows[beta].to_numpy()) / rows[se].to_numpy()
    return np.where(np.isfinite(z) & (z > 0), z, 0.0)
