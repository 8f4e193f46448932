"""A simulated region, for the methods that allow for LD."""

from typing import Final

import numpy as np

import mrwald
from mrwald import Effects, Sampling, SummaryData

_EFFECT: Final = 0.3
_SNPS: Final = 60
_PEOPLE: Final = 50_000
# The correlation of neighbours. The exposure study's LD decays faster, as in African ancestry.
_SOURCE_R, _TARGET_R = 0.8, 0.93


@mrwald.scenario(effect=_EFFECT, region=True)
def cis(rng: np.random.Generator) -> SummaryData:
    """One region with two causal variants, whose LD and effects differ between the populations."""
    causal = np.zeros(_SNPS)
    causal[rng.choice(_SNPS, 2, replace=False)] = 0.09, 0.06

    def study(joint: np.ndarray, r: float) -> Effects:
        ld = r ** np.abs(np.subtract.outer(np.arange(_SNPS), np.arange(_SNPS)))
        se, n = np.full(_SNPS, _PEOPLE**-0.5), np.full(_SNPS, _PEOPLE)
        noise = np.linalg.cholesky(ld) @ rng.standard_normal(_SNPS)
        return Effects(ld @ joint + se * noise, se, n=n, eaf=np.full(_SNPS, 0.5), ld=ld)

    return SummaryData(
        exposure=study(1.3 * causal, _SOURCE_R),
        target_exposure=study(causal, _TARGET_R),
        outcome=study(_EFFECT * causal, _TARGET_R),
        sampling=Sampling(selected_on="exposure", p_threshold=5e-8),
    )
