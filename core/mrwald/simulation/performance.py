"""Bias, RMSE, interval length and coverage, each with its Monte Carlo error."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Final

import numpy as np
import polars as pl

from mrwald.model.summary_data import Floats
from mrwald.simulation.replicates import Answer

MEASURES: Final = ("bias", "rmse", "ci_length", "coverage")
SCHEMA: Final = pl.Schema(
    {
        **dict.fromkeys(("scenario", "link", "exposure", "method"), pl.String()),
        **dict.fromkeys(("replicates", "failures"), pl.Int64()),
        **{f"{name}{part}": pl.Float64() for name in MEASURES for part in ("", "_mc_error")},
        "status": pl.String(),
    }
)


def performance(answers: Sequence[Answer], effect: float) -> dict[str, object]:
    """Return one method's row, in percent, over the replicates in which it gave an answer."""
    reasons = Counter(answer for answer in answers if isinstance(answer, str))
    row: dict[str, object] = {
        "replicates": len(answers),
        "failures": reasons.total(),
        "status": _status(reasons, len(answers)),
    }
    if fits := [answer for answer in answers if not isinstance(answer, str)]:
        with np.errstate(all="ignore"):
            measured = _measure(np.array(fits), effect)
        for name, pair in zip(MEASURES, measured, strict=True):
            row[name], row[f"{name}_mc_error"] = (
                100 * value if math.isfinite(100 * value) else None for value in pair
            )
    return row


def _measure(fits: Floats, effect: float) -> list[tuple[float, float]]:
    beta, low, high = fits.T
    errors = beta / effect - 1
    mean_square, its_error = _mean_and_error(np.square(errors))
    rmse = math.sqrt(mean_square)
    return [
        _mean_and_error(errors),
        (rmse, its_error / (2 * rmse) if rmse else 0.0),
        _mean_and_error((high - low) / abs(effect)),
        _mean_and_error(np.where((low <= effect) & (effect <= high), 1.0, 0.0)),
    ]


def _mean_and_error(values: Floats) -> tuple[float, float]:
    spread = float(values.std(ddof=1)) if values.size > 1 else math.nan
    return float(values.mean()), spread / math.sqrt(values.size)


def _status(reasons: Counter[str], replicates: int) -> str:
    if not reasons:
        return "ok"
    ((commonest, count),) = reasons.most_common(1)
    rest = reasons.total() - count
    others = f"; {rest} more for other reasons" if rest else ""
    return f"no answer in {count} of {replicates} ({commonest}){others}"
