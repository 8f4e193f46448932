"""The contamination mixture: the effect that the largest group of SNPs agrees on."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Final

import numpy as np

import mrwald
from mrwald import Estimate, EstimationError, Option, SummaryData, WarningKind
from mrwald_methods.estimators.preparation import without_null_effects
from mrwald_methods.iv.confidence_sets import Pieces, union
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.regression import Regression
from mrwald_methods.numerics.scaling import standard_deviation
from mrwald_methods.numerics.tails import normal_p
from mrwald_methods.robust.scores import CHI_SQUARE_95, Flags

_CELLS_AT_ONCE: Final = 2**14


class Mixture:
    """Each ratio comes from N(effect, se²) if its SNP is valid, or else from N(0, psi² + se²).

    A deviance is minus twice the log-likelihood, up to a constant.
    """

    def __init__(self, ratios: Floats, se: Floats, psi: float) -> None:
        self.ratios, self.se = ratios, se
        wide = np.hypot(psi, se)
        self._if_invalid = 2 * np.log(wide / se) + np.square(ratios / wide)

    def valid(self, effects: Floats | float) -> Flags:
        """Return which SNPs are likelier to be valid than invalid."""
        flags: Flags = self._if_valid(effects) <= self._if_invalid
        return flags

    def deviances(self, effects: Floats) -> Floats:
        """Return the deviance at each effect."""
        blocks = map(self._if_valid, self._in_blocks(effects))
        return np.concatenate([np.minimum(each, self._if_invalid).sum(axis=1) for each in blocks])

    def likeliest(self) -> float:
        """Return the effect of least deviance."""
        centres, _, minima = self._parabolas
        return float(centres[minima.argmin()])

    def below(self, deviance: float) -> Pieces:
        """Return every effect whose deviance is less, as intervals in increasing order."""
        if deviance > self._if_invalid.sum():
            return [(-math.inf, math.inf)]
        centres, precisions, minima = self._parabolas[:, self._parabolas[2] <= deviance]
        reach = np.sqrt((deviance - minima) / precisions)
        return union(np.column_stack([centres - reach, centres + reach]).tolist())

    @cached_property
    def _parabolas(self) -> Floats:
        """The centre, precision and minimum for each set of SNPs that is valid at some effect.

        For a fixed set the deviance is a parabola, and the true deviance is the lowest of them.
        """
        reach = self.se * np.sqrt(self._if_invalid)
        edges = np.sort(np.concatenate([self.ratios - reach, self.ratios + reach]))
        found = []
        for effects in self._in_blocks((edges[1:] + edges[:-1]) / 2):
            valid = self.valid(effects)
            weights = valid / np.square(self.se)
            precisions = weights.sum(axis=1)
            centres = (weights * self.ratios).sum(axis=1) / precisions
            minima = np.where(valid, self._if_valid(centres[:, None]), self._if_invalid).sum(axis=1)
            found.append((centres, precisions, np.where(precisions > 0, minima, np.inf)))
        return np.concatenate(found, axis=1)

    def _if_valid(self, effects: Floats | float) -> Floats:
        deviances: Floats = np.square((self.ratios - effects) / self.se)
        return deviances

    def _in_blocks(self, effects: Floats) -> Iterator[Floats]:
        rows = max(1, _CELLS_AT_ONCE // self.ratios.size)
        return (effects[first : first + rows, None] for first in range(0, effects.size, rows))


def runs(grid: Floats, inside: Flags) -> Pieces:
    """Return the first and last point of each unbroken run of flagged grid points."""
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    return list(zip(grid[changes[::2]].tolist(), grid[changes[1::2] - 1].tolist(), strict=True))


_PSI_FACTOR: Final = 1.5
_DEFAULT_STEPS, _MOST_STEPS = 10_000, 1_000_000

NO_SINGLE_EFFECT: Final = WarningKind(
    "no_single_effect",
    severity="warning",
    meaning="The contamination mixture's 95% confidence set is not one bounded interval: groups of "
    "SNPs support different effects, or no group stands out.",
    remedy="Report the whole confidence set, and not the estimate alone.",
)


@mrwald.estimator(
    title="contamination mixture",
    min_snps=3,
    default=False,
    priority=4,
    citation="Burgess S, Foley CN, Allara E, Staley JR, Howson JMM (2020). A robust and efficient "
    "method for Mendelian randomization with hundreds of genetic variants. Nature Communications "
    "11:376. doi:10.1038/s41467-019-14156-4",
)
def conmix(
    data: SummaryData,
    *,
    psi: Annotated[
        float | None,
        Option("SD of the invalid SNPs' ratios; by default 1.5 times that of all", minimum=0),
    ] = None,
    grid_min: Annotated[float | None, Option("Search a grid from this effect, as R does")] = None,
    grid_max: Annotated[float | None, Option("Search a grid up to this effect")] = None,
    grid_step: Annotated[float | None, Option("Search a grid with this step", minimum=0)] = None,
) -> Estimate:
    """Contamination mixture, which finds the effect that the largest group of SNPs agrees on."""
    usable, warnings = without_null_effects(data, conmix.min_snps)
    ratios = usable.outcome.beta / usable.exposure.beta
    errors = usable.outcome.se / np.abs(usable.exposure.beta)
    psi = _PSI_FACTOR * standard_deviation(ratios) if psi is None else psi
    mixture = Mixture(ratios, errors, psi)
    exact = grid_min is None and grid_max is None and grid_step is None
    grid = np.r_[mixture.likeliest()] if exact else _grid(mixture, grid_min, grid_max, grid_step)
    deviances = mixture.deviances(grid)
    beta, least = float(grid[deviances.argmin()]), float(deviances.min())
    valid = mixture.valid(beta)
    if not valid.any():
        raise EstimationError("no SNP is likelier to be valid than invalid at any effect tried")

    line = Regression(np.ones(valid.sum()), ratios[valid], errors[valid]).through_origin()
    phi = max(1, line.dispersion) if line.df else 1
    cutoff = least + CHI_SQUARE_95 * phi**2
    pieces = mixture.below(cutoff) if exact else runs(grid, deviances <= cutoff)
    if not pieces:
        raise EstimationError("the ratios span too many orders of magnitude")
    low, high = pieces[0][0], pieces[-1][1]
    if not exact and (low == grid[0] or high == grid[-1]):
        raise EstimationError("the confidence set runs off the grid: widen it, or give no grid")
    if math.isinf(low):
        warnings.append(NO_SINGLE_EFFECT("The 95% confidence set holds every value."))
    elif len(pieces) > 1:
        warnings.append(NO_SINGLE_EFFECT(f"The 95% confidence set has {len(pieces)} pieces."))

    # The method has no standard error, so give the one that the width of its set implies.
    implied_se = (high - low) / (2 * math.sqrt(CHI_SQUARE_95)) if math.isfinite(low) else 0
    drop = max(0, mixture.deviances(np.zeros(1))[0] - least)
    outlier = np.zeros(len(data), dtype=bool)
    outlier[data.exposure.beta != 0] = ~valid
    return Estimate(
        beta,
        max(implied_se, line.slope_se * phi),
        ci_low=low,
        ci_high=high,
        confidence_set=pieces,
        p_value=normal_p(math.sqrt(drop) / phi),
        n_snps=len(usable),
        details={"psi": psi, "phi": phi, "n_outliers": outlier.sum()},
        per_snp={"outlier": outlier},
        warnings=warnings,
    )


def _grid(mixture: Mixture, low: float | None, high: float | None, step: float | None) -> Floats:
    low = float(np.min(mixture.ratios - 2 * mixture.se)) if low is None else low
    high = float(np.max(mixture.ratios + 2 * mixture.se)) if high is None else high
    step = (high - low) / _DEFAULT_STEPS if step is None else step
    if not 0 < step < high - low <= step * _MOST_STEPS:
        raise EstimationError(
            f"a grid from {low:g} up to {high:g} in steps of {step:g} must have between 2 and "
            f"{_MOST_STEPS:,} steps"
        )
    return low + step * np.arange(math.floor((high - low) / step + 1e-9) + 1.0)
