"""The arrays that estimators and diagnostics work on."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrwald.errors import EstimationError, InputError
from mrwald.model.columns import ROLES, Role

Floats: TypeAlias = NDArray[np.float64]


def _frozen(values: ArrayLike | None, size: int) -> Floats:
    # Read-only copies: one method cannot change what the next one sees.
    array = np.full(size, np.nan) if values is None else np.array(values, dtype=np.float64)
    if array.shape != (size,):
        raise InputError(f"Expected one value for each of {size} SNPs, got shape {array.shape}.")
    array.flags.writeable = False
    return array


class Effects:
    """One study's associations, one entry per SNP, as read-only float arrays.

    `beta` and `se` are finite and `se` is positive, except that in a pooled analysis both are NaN
    where an exposure study lacks the SNP. `p`, `eaf` and `n` are NaN where unknown.
    """

    def __init__(
        self,
        beta: ArrayLike,
        se: ArrayLike,
        *,
        p: ArrayLike | None = None,
        eaf: ArrayLike | None = None,
        n: ArrayLike | None = None,
    ) -> None:
        size = np.size(beta)
        self.beta = _frozen(beta, size)
        self.se = _frozen(se, size)
        self.p = _frozen(p, size)
        self.eaf = _frozen(eaf, size)
        self.n = _frozen(n, size)

    def __repr__(self) -> str:
        return f"Effects(beta={self.beta.tolist()}, se={self.se.tolist()})"


class SummaryData:
    """Harmonised effects of the same SNPs in each study of one analysis.

    Pass a mapping of label to effects as `exposure` for a pooled analysis.

    Attributes
    ----------
    exposures
        Every exposure study by label: one, or several in a pooled analysis.
    outcome
        The outcome study.
    p_selection
        Each SNP's p-value in an independent selection study; NaN where there is none.
    """

    def __init__(
        self,
        *,
        exposure: Effects | Mapping[str, Effects],
        outcome: Effects,
        target_exposure: Effects | None = None,
        p_selection: ArrayLike | None = None,
    ) -> None:
        self.exposures: Mapping[str, Effects] = (
            {"exposure": exposure} if isinstance(exposure, Effects) else dict(exposure)
        )
        self.outcome = outcome
        self.p_selection = _frozen(p_selection, len(self))
        self._target_exposure = target_exposure
        studies = [*self.exposures.values(), target_exposure or outcome]
        if not self.exposures or any(study.beta.size != len(self) for study in studies):
            raise InputError("Give an exposure, and the same number of SNPs in every study.")

    def __len__(self) -> int:
        return self.outcome.beta.size

    def __repr__(self) -> str:
        return (
            f"SummaryData(exposure={self.exposures}, outcome={self.outcome}, "
            f"target_exposure={self._target_exposure})"
        )

    @property
    def roles(self) -> tuple[Role, ...]:
        """The roles that these data fill."""
        return ROLES if self._target_exposure else ("exposure", "outcome")

    @property
    def exposure(self) -> Effects:
        """The exposure study of an analysis that has only one."""
        if len(self.exposures) > 1:
            raise EstimationError("takes one exposure study, but the analysis pools several")
        return next(iter(self.exposures.values()))

    @property
    def target_exposure(self) -> Effects:
        """The exposure's GWAS in the outcome's population."""
        if self._target_exposure is None:
            raise EstimationError("needs a target exposure study")
        return self._target_exposure

    def take(self, snps: ArrayLike) -> "SummaryData":
        """Return the SNPs that an index array or a mask picks."""
        index = np.asarray(snps, dtype=None if np.size(snps) else np.intp)

        def pick(old: Effects) -> Effects:
            beta, se, p, eaf, n = (a[index] for a in (old.beta, old.se, old.p, old.eaf, old.n))
            return Effects(beta, se, p=p, eaf=eaf, n=n)

        return self._map(pick, self.p_selection[index])

    def flip(self, snps: ArrayLike) -> "SummaryData":
        """Return the data with the other allele as effect allele wherever the mask is true."""
        mask = np.asarray(snps, dtype=bool)

        def recode(old: Effects) -> Effects:
            eaf = np.where(mask, 1 - old.eaf, old.eaf)
            return Effects(np.where(mask, -old.beta, old.beta), old.se, p=old.p, eaf=eaf, n=old.n)

        return self._map(recode, self.p_selection)

    def _map(self, change: Callable[[Effects], Effects], p_selection: Floats) -> "SummaryData":
        return SummaryData(
            exposure={label: change(study) for label, study in self.exposures.items()},
            outcome=change(self.outcome),
            target_exposure=change(self._target_exposure) if self._target_exposure else None,
            p_selection=p_selection,
        )
