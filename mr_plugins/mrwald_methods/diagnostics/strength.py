"""Whether the instruments are strong enough for the two-sample methods."""

from typing import Annotated

import numpy as np

import mrwald
from mrwald import Option, Statistic, SummaryData
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import condition_number, mean_f_statistic
from mrwald_methods.numerics.scaling import norm, relative_weights


@mrwald.diagnostic(title="mean F", cheap=True, citation=citations.WEAK_INSTRUMENTS)
def mean_f(data: SummaryData) -> Statistic:
    """The instruments' mean F statistic. IVW is drawn towards zero by about one part in F."""
    f = mean_f_statistic(data.exposure)
    # An F that describes the reported fit itself comes first.
    return Statistic(f, checks=[checks.strength("mean F", f, priority=-1)])


@mrwald.diagnostic(title="dIVW condition number", citation=citations.DIVW)
def divw_condition(data: SummaryData) -> Statistic:
    """The condition number of dIVW, whose interval needs it to be 20 or more."""
    return Statistic(condition_number(data.exposure))


@mrwald.diagnostic(title="I²GX", min_snps=3, citation=citations.I2_GX)
def i2_gx(
    data: SummaryData,
    *,
    weighted: Annotated[bool, Option("Weight SNPs by the outcome's errors, as Egger does")] = True,
) -> Statistic:
    """I²GX: the share of its true size that MR-Egger's slope keeps, given the exposure's errors."""
    scale = data.outcome.se if weighted else 1
    effects, se = np.abs(data.exposure.beta) / scale, data.exposure.se / scale
    spread = norm((effects - np.average(effects, weights=relative_weights(se))) / se)
    q, df = spread * spread, len(data) - 1
    return Statistic(1 - df / max(q, df))
