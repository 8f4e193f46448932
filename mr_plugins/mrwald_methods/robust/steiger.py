"""Steiger filtering: leave out SNPs that seem to act on the outcome first."""

import math
from typing import Annotated

import polars as pl

import mrwald
from mrwald import InputError, Option, Selection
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
    """Leave out the SNPs that explain more of the outcome's variance than of the exposure's."""
    if "beta_outcome" not in candidates.columns:
        raise InputError(
            "steiger_filter compares the exposure with an outcome, and here there is no outcome. "
            "Use it with `mrwald run`."
        )
    names = [name for name in candidates.columns if name.partition(":")[0] == "beta_exposure"]
    exposures = [_explained(candidates, name.removeprefix("beta_")) for name in names]
    reasons, details = [], []
    for outcome, *studies in zip(_explained(candidates, "outcome"), *exposures, strict=True):
        # With several exposure studies or traits, a SNP stays if any one of them supports it.
        exposure = max(filter(None, studies), default=None)
        detail = _evidence(exposure, outcome, alpha) if exposure and outcome else None
        reasons.append("explains_more_of_outcome" if detail else None)
        details.append(detail)
    return Selection(reasons, details=details)


def _explained(candidates: pl.DataFrame, role: str) -> list[tuple[float, float] | None]:
    """Return the share of a trait's variance that each SNP explains, with its sample size."""
    beta, se = candidates[f"beta_{role}"], candidates[f"se_{role}"]
    stated = candidates.get_column(f"n_{role}", default=beta.clear(len(beta)))
    n = stated.fill_null(stated.median()) if stated.count() else stated
    if beta.count() and not stated.count():
        study = role.rpartition(":")[2]
        raise InputError(
            f"steiger_filter needs sample sizes, and the {study} study has none. State it with "
            f"`--set {study}.n=NUMBER`."
        )
    shares = 1 / (1 + (n - 2) * (se / beta) ** 2)
    return [
        None if share is None or size <= 3 else (share, size)
        for share, size in zip(shares, n, strict=True)
    ]


def _evidence(
    exposure: tuple[float, float], outcome: tuple[float, float], alpha: float
) -> str | None:
    """Return the evidence that a SNP acts on the outcome first, if it is enough."""
    (r2_exposure, n_exposure), (r2_outcome, n_outcome) = exposure, outcome
    if not r2_outcome > r2_exposure:
        return None
    fisher = [math.atanh(math.sqrt(r2)) if r2 < 1 else math.inf for r2 in (r2_outcome, r2_exposure)]
    p = normal_p((fisher[0] - fisher[1]) / math.sqrt(1 / (n_exposure - 3) + 1 / (n_outcome - 3)))
    if p > alpha:
        return None
    return f"r² {r2_outcome:.2g} with the outcome, {r2_exposure:.2g} with the exposure; p {p:.2g}"
