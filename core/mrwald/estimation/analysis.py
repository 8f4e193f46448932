"""One exposure and one outcome, ready to be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from mrwald.model.columns import MEASURES, ROLES, Role
from mrwald.model.notice import Notice
from mrwald.model.summary_data import Effects, SummaryData

_POOLED_BETA = "beta_exposure:"


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The instruments of one pair of labels, and how they came to be.

    Attributes
    ----------
    instruments
        A harmonised table. In a pooled analysis each exposure study has its own columns, such as
        `beta_exposure:AFR`.
    exclusions
        The other candidates, with `step`, `study`, `reason` and `detail`.
    selected_on_exposure
        Whether the exposure study's own p-values chose the instruments.
    failure
        Why there is nothing to estimate, if so.
    """

    exposure: str
    outcome: str
    instruments: pl.DataFrame = field(default_factory=pl.DataFrame)
    exclusions: pl.DataFrame = field(default_factory=pl.DataFrame)
    roles: tuple[Role, ...] = ROLES
    n_exposures: int = 1
    outcome_scale: str | None = None
    selected_on_exposure: bool = False
    notices: tuple[Notice, ...] = ()
    strands: tuple[Mapping[str, str], ...] = ()
    failure: str | None = None


def pooled_role(label: str) -> str:
    """Return the suffix of one exposure study's columns in a pooled table."""
    return f"exposure:{label}"


def exposure_roles(table: pl.DataFrame) -> dict[str, str]:
    """Return the suffix of each exposure study's columns, by label."""
    names = (name for name in table.columns if name.startswith(_POOLED_BETA))
    labels = sorted(name.removeprefix(_POOLED_BETA) for name in names)
    return {label: pooled_role(label) for label in labels} or {"exposure": "exposure"}


def in_canonical_order(table: pl.DataFrame) -> pl.DataFrame:
    """Sort SNPs by their numbers, so that no resample depends on row order, ids or coding."""
    roles = [*exposure_roles(table).values(), "outcome", "target_exposure"]
    names = [f"{measure}_{role}" for role in roles for measure in ("beta", "se")]
    # Single precision, so that the last bit of a logarithm does not reorder tied values.
    sizes = [table[name].abs().cast(pl.Float32) for name in names if name in table]
    agreement = (table[names[0]] * table["beta_outcome"]).sign()
    return table.sort(*map(pl.lit, [*sizes, agreement]), "rsid")


def summary_data(table: pl.DataFrame) -> SummaryData:
    """Return a harmonised table as the arrays that methods take."""

    def effects(role: str) -> Effects:
        names = {measure: f"{measure}_{role}" for measure in MEASURES}
        return Effects(**{key: table[n].to_numpy() for key, n in names.items() if n in table})

    return SummaryData(
        exposure={label: effects(role) for label, role in exposure_roles(table).items()},
        outcome=effects("outcome"),
        target_exposure=effects("target_exposure") if "beta_target_exposure" in table else None,
        p_selection=table["p_selection"].to_numpy() if "p_selection" in table else None,
    )
