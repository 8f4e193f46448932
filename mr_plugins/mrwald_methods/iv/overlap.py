"""Instruments that share noise with the target cohort, through overlap or through selection.

For a continuous h and normal errors, E[h(z) e] = E[h'(z)] cov(z, e), which is Stein's lemma. So
the shared noise can be subtracted, provided that the instrument has no jump. Selection is a jump,
from nothing to full weight at the threshold, and the cure is to fade each SNP in from there.
"""

from statistics import NormalDist
from typing import Final

import numpy as np

from mrwald import Sampling, SummaryData
from mrwald_methods.estimators.preparation import shared_noise
from mrwald_methods.iv.prediction import Instrument, prediction
from mrwald_methods.numerics import Floats

_SMALLEST_TAIL: Final = 1e-320


def corrected_instrument(data: SummaryData, *, shrink: bool = True) -> Instrument:
    """Return the instrument for the stated design. Without shared noise it is the usual one."""
    source = data
    if data.sampling.selected_on == "target_exposure":
        # These effects are strong by their selection, and their noise is now allowed for.
        source = SummaryData(
            exposure={"target": data.target_exposure},
            outcome=data.outcome,
            sampling=Sampling(overlap={"target": 1.0}),
        )
    return prediction(source, shrink=shrink).times(fade(data))


def fade(data: SummaryData) -> Instrument:
    """Return weights that rise smoothly from 0 at the selection threshold towards 1."""
    sampling = data.sampling
    if not shared_noise(data) or sampling.selected_on == "independent":
        return Instrument(np.ones(len(data)), np.zeros(len(data)))
    if sampling.selected_on == "target_exposure":
        studies, overlap = [data.target_exposure], np.ones((1, 1))
    else:
        studies = list(data.exposures.values())
        overlap = np.array([[sampling.overlap.get(label, 0.0)] for label in data.exposures])
    z = np.nan_to_num([study.beta / study.se for study in studies])
    excess = np.maximum(np.abs(z) - _threshold(sampling.p_threshold, z), 0)
    # A SNP that a study of other people selects is there whatever the target's noise did.
    lost = np.where(overlap == 0, excess == 0, np.exp(-excess)).prod(axis=0)
    return Instrument(1 - lost, lost * (overlap * np.sign(z) * (excess > 0)).sum(axis=0))


def _threshold(p_threshold: float | None, z: Floats) -> float:
    """Return the |z| that selected the SNPs; if unknown, the largest that it can have been."""
    if p_threshold is None or p_threshold >= 1:
        return float(np.abs(z).max(axis=0).min())
    return -NormalDist().inv_cdf(max(p_threshold / 2, _SMALLEST_TAIL))
