"""Steiger filtering: leave out SNPs that seem to act on the outcome first."""

import math
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl

import mrwald
from mrwald import Effects, InputError, Option, Selection
from mrwald_methods.diagnostics.direction import (
    COUNTS_ADVICE,
    SAMPLE_SIZE_ADVICE,
    Explained,
    fisher_z,
    share_if_binary,
)
from mrwald_methods.estimators import citations
from mrwald_methods.numerics.tails import normal_p


@mrwald.selector(title="Steiger filtering", citation=citations.STEIGER)
def steiger_filter(
    candidates: pl.DataFrame,
    *,
    alpha: Annotated[
        float,
        Option("Leave a SNP out only if Steiger's p-value is at most this", minimum=0, maximum=1),
    ] = 1.0,
) -> Selection:
    """Leave out the SNPs that explain more of the outcome's variance than of the exposure's.

    A binary trait is judged on the scale of its liability.
    """
    if "beta_outcome" not in candidates.columns:
        raise InputError(
            "steiger_filter compares the exposure with an outcome, and here there is no outcome. "
            "Use it with `mrwald run`."
        )
    names = [name for name in candidates.columns if name.partition(":")[0] == "beta_exposure"]
    roles = [name.removeprefix("beta_") for name in names]
    exposures = [_explained(candidates, role, "outcome") for role in roles]
    outcomes = _explained(candidates, "outcome", roles[0])
    reasons, details, advice = [], [], _if_binary(candidates, roles[0])
    for outcome, *studies in zip(outcomes, *exposures, strict=True):
        # With several exposure studies or traits, a SNP stays if any one of them supports it.
        exposure = max(filter(None, studies), default=None)
        detail = _evidence(exposure, outcome, alpha) if exposure and outcome else None
        reasons.append("explains_more_of_outcome" if detail else None)
        details.append(detail + advice if detail else None)
    return Selection(reasons, details=details)


class _Share(NamedTuple):
    """What one SNP explains of one trait, as in `Explained`."""

    r2: float
    n: float
    of_liability: bool


def _explained(candidates: pl.DataFrame, role: str, other: str) -> list[_Share | None]:
    """Return the share of a trait that each SNP explains, or None where that is unknown."""
    study = _effects(candidates, role)
    with np.errstate(all="ignore"):
        explained = Explained.in_study(study, _effects(candidates, other))
    if np.isnan(explained.n).all() and not np.isnan(study.beta).all():
        label = role.partition(":")[2] or role
        raise InputError(
            f"steiger_filter needs sample sizes, and the {label} study has none. State it with "
            f"`{SAMPLE_SIZE_ADVICE.format(study=label)}`."
        )
    return [
        None if math.isnan(r2) else _Share(r2, n, explained.of_liability)
        for r2, n in zip(explained.shares.tolist(), explained.n.tolist(), strict=True)
    ]


def _if_binary(candidates: pl.DataFrame, role: str) -> str:
    """Say if the exposure may be a disease, which loses its SNPs if taken to be continuous."""
    study, outcome = _effects(candidates, role), _effects(candidates, "outcome")
    is_declared = study.case_share or study.scale not in (None, "linear")
    if is_declared or not (study.n > 0).any() or not share_if_binary(study, outcome):
        return ""
    label = role.partition(":")[2] or role
    return f"; if the exposure is a disease, state {COUNTS_ADVICE.format(study=label)}"


def _effects(candidates: pl.DataFrame, role: str) -> Effects:
    def column(name: str) -> pl.Series:
        lacking = pl.Series(dtype=pl.Float64).clear(candidates.height)
        return candidates.get_column(f"{name}_{role}", default=lacking)

    beta, se, eaf, n = (column(name).cast(pl.Float64) for name in ("beta", "se", "eaf", "n"))
    scale, share = (next(iter(column(name).drop_nulls()), None) for name in ("scale", "case_share"))
    n = n.fill_null(n.median()) if n.count() else n
    return Effects(beta, se, eaf=eaf, n=n, scale=scale, case_share=share)


def _evidence(exposure: _Share, outcome: _Share, alpha: float) -> str | None:
    """Return the evidence that a SNP acts on the outcome first, if it is enough."""
    if not outcome.r2 > exposure.r2:
        return None
    se = math.sqrt(1 / (exposure.n - 3) + 1 / (outcome.n - 3))
    if (p := normal_p((fisher_z(outcome.r2) - fisher_z(exposure.r2)) / se)) > alpha:
        return None
    first, second = ("'s liability" * s.of_liability for s in (outcome, exposure))
    return (
        f"r² {outcome.r2:.2g} with the outcome{first}, {exposure.r2:.2g} with the "
        f"exposure{second}; p {p:.2g}"
    )
