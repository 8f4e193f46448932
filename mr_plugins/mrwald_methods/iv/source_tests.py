"""Whether the exposure studies predict the target exposure, and whether they agree."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Final

import numpy as np

import mrwald
from mrwald import Check, EstimationError, Notice, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.diagnostics.heterogeneity import population_heterogeneity
from mrwald_methods.diagnostics.influence import Estimators
from mrwald_methods.estimators import citations
from mrwald_methods.iv.equation import (
    MIN_SNPS,
    NO_FIRST_STAGE,
    ROUNDING,
    coefficient,
    first_stage_z,
)
from mrwald_methods.iv.mr_wald_iv import FIRST_STAGE_F, mr_wald_iv
from mrwald_methods.iv.overlap import corrected_instrument, fade
from mrwald_methods.iv.prediction import (
    per_outcome_error,
    separate_instruments,
    studies_without_snps,
)
from mrwald_methods.numerics import Floats
from mrwald_methods.numerics.scaling import norm
from mrwald_methods.numerics.tails import chi_square_p, normal_p, student_p

_ROLES: Final = ("exposure", "target_exposure", "outcome")
# Studies whose instruments differ by less than this are one study, given twice.
_COLLINEAR: Final = 1e-8
# Every pooled analysis makes this test, so 0.05 would warn of one sound result in twenty.
_DISAGREEMENT_LEVEL: Final = 0.01

WEAK_FIRST_STAGE = WarningKind(
    "weak_first_stage",
    severity="warning",
    meaning=f"The first-stage F is below {checks.WEAK_F}: the SNPs' effects on the target exposure "
    "barely stand out from its sampling error, so MR-Wald's ordinary interval cannot be trusted.",
    remedy="Report the confidence set in place of the interval. More SNPs or a larger target "
    "exposure study would raise F.",
)
OPPOSITE_EFFECTS = WarningKind(
    "opposite_effects",
    severity="serious",
    meaning="Alleles that raise the exposure in an exposure study lower it in the target exposure "
    "study.",
    remedy="One of the two files probably has its effect allele mislabelled: check both. If it is "
    "the target exposure's, MR-Wald's sign is wrong; if it is the exposure's, that of IVW and the "
    "other two-sample methods is.",
)
SOURCES_DISAGREE = WarningKind(
    "sources_disagree",
    severity="warning",
    meaning="The exposure studies of a pooled analysis lead to different causal effects.",
    remedy="Report each study's estimate beside the pooled one.",
)


@mrwald.diagnostic(
    title="first-stage F", cheap=True, roles=_ROLES, exposures="any", min_snps=MIN_SNPS
)
def first_stage_f(data: SummaryData, estimators: Estimators, reported: str | None) -> Statistic:
    """How far the target exposure effects that the exposure studies predict exceed sampling error.

    SNPs count as they do in the reported fit. Agreement that comes only from stated sample overlap
    or selection does not count.
    """
    fit = estimators.get(reported or "")
    f = fit(data).details.get(FIRST_STAGE_F) if fit else None
    if not isinstance(f, float):
        z = first_stage_z(corrected_instrument(data), *_target_effects(data))
        # Pooling has already turned each study to face the target, so less than nothing is noise.
        f = 0.0 if math.isnan(z) or (z < 0 and len(data.exposures) > 1) else z * z
    warnings = opposite_effects(data)
    if f < checks.WEAK_F:
        message = (
            f"The SNPs are weak in the target exposure (first-stage F {f:.2g}, below "
            f"{checks.WEAK_F}), so MR-Wald's estimates and intervals are unstable."
        )
        warnings.append(WEAK_FIRST_STAGE(message))
    check = checks.strength("first-stage F", f)
    return Statistic(f, df=1, p_value=normal_p(math.sqrt(f)), warnings=warnings, checks=[check])


def _target_effects(data: SummaryData) -> tuple[Floats, Floats]:
    g, unit = per_outcome_error(data.target_exposure.beta, data)
    return g, data.target_exposure.se / data.outcome.se / unit


def opposite_effects(data: SummaryData) -> list[Notice]:
    """Warn of each exposure study whose effects clearly oppose the target exposure's."""
    g, errors = _target_effects(data)
    studies = data.exposures.values()
    if all(np.nansum(np.sign(study.beta * g)) == len(data) for study in studies):
        return []
    notices = []
    for label, h in separate_instruments(data).items():
        if (z := first_stage_z(h, g, errors)) < 0 and _is_general(h.values, g, z):
            study = f"exposure study {label}" if len(data.exposures) > 1 else "the exposure study"
            message = (
                f"Alleles that raise the exposure in {study} lower it in the target exposure "
                f"study ({checks.p_equals(normal_p(z))})."
            )
            notices.append(OPPOSITE_EFFECTS(message))
    return notices


def _is_general(h: Floats, g: Floats, z: float) -> bool:
    """Say whether a negative first stage is beyond chance, and more than one strong SNP's doing."""
    signs = np.sign(h * g)
    if (df := int(np.count_nonzero(h)) - 1) < 1 or student_p(z, df) >= checks.LEVEL:
        return False
    left_out = (g - coefficient(g, h) * h) / np.maximum(1 - np.square(h / norm(h)), ROUNDING)
    is_consistent = student_p((h * g).sum() / norm(h * left_out), df) < checks.LEVEL
    return is_consistent or bool(z * z >= checks.WEAK_F and signs.sum() < 0)


@mrwald.diagnostic(
    title="agreement of sources",
    roles=_ROLES,
    exposures="many",
    min_snps=MIN_SNPS,
    citation=citations.HANSEN_J,
)
def source_agreement(data: SummaryData) -> Statistic:
    """Test whether every exposure study leads to the same causal effect.

    This is Hansen's J test with one instrument for each study. Their estimates share the target
    data, so they are far closer than their standard errors suggest, and the test allows for that.
    """
    absent = studies_without_snps(data)
    if len(data.exposures) - len(absent) < 2:
        raise EstimationError(f"nothing to compare, since {', '.join(absent)} gave no SNP")
    statistic, df = _hansens_j(data)
    p_value = chi_square_p(statistic, df)
    warnings = _overlap_of_any_source(data)
    alone = dict(_each_alone(data))
    if differ := p_value < _DISAGREEMENT_LEVEL:
        each = ", ".join(f"{label} {beta:.3g}" for label, beta in alone.items())
        message = (
            f"The exposure studies lead to different causal effects ({checks.p_equals(p_value)}), "
            "which suggests pleiotropy or a study that overlaps the target cohort."
        )
        message += each and f" By mr_wald_iv on these SNPs, they give, per unit: {each}."
        warnings.append(SOURCES_DISAGREE(message))
    check = Check(
        assumption="samples",
        question="Do the exposure studies agree?",
        verdict="No." if differ else "Yes, within chance.",
        status="fail" if differ else "pass",
        evidence=f"The test of their causal effects has {checks.p_equals(p_value)}.",
        meaning=SOURCES_DISAGREE.remedy if differ else "",
    )
    details = {f"beta:{label}": beta for label, beta in alone.items()}
    return Statistic(
        statistic, df=df, p_value=p_value, details=details, warnings=warnings, checks=[check]
    )


def _each_alone(data: SummaryData) -> Iterator[tuple[str, float]]:
    """Yield the linear estimate from each exposure study that has one."""
    for label, alone in _separately(data):
        with suppress(EstimationError):
            yield label, mr_wald_iv(alone).beta


def _separately(data: SummaryData) -> Iterator[tuple[str, SummaryData]]:
    for label, study in data.exposures.items():
        alone = SummaryData(
            exposure={label: study},
            target_exposure=data.target_exposure,
            outcome=data.outcome,
            sampling=data.sampling,
        )
        yield label, alone.take(~np.isnan(study.beta))


def _hansens_j(data: SummaryData) -> tuple[float, int]:
    g, g_unit = per_outcome_error(data.target_exposure.beta, data)
    y, y_unit = per_outcome_error(data.outcome.beta, data)
    instruments = list(separate_instruments(data).values())
    correlation = data.sampling.outcome_correlation
    if correlation is not None:
        weights = fade(data)
        instruments = [instrument.times(weights) for instrument in instruments]
    h, shared = (np.column_stack(part) for part in zip(*instruments, strict=True))
    _, rotation = _orthonormal(h)
    h, shared = h @ rotation, shared @ rotation * (correlation is not None)
    df = h.shape[1] - 1
    if df < 1:
        raise EstimationError("the exposure studies are copies of one, so there is nothing to test")
    if len(data) <= df + 1:
        raise EstimationError(f"too few SNPs: needs {df + 2}, has {len(data)}")
    error_g = data.target_exposure.se / data.outcome.se / g_unit
    with_g = h * g[:, None] - shared * error_g[:, None]
    with_y = h * y[:, None] - shared * (correlation or 0) / y_unit
    first_stage = with_g.sum(axis=0)
    if norm(first_stage) <= ROUNDING * norm(g):
        raise EstimationError(NO_FIRST_STAGE)
    slope = coefficient(with_y.sum(axis=0), first_stage)
    if norm(y - slope * g) <= ROUNDING * norm(y):
        return 0.0, df
    # The combinations of instruments that say nothing about the effect, only about the fit.
    contrasts = np.linalg.svd(first_stage[:, None])[0][:, 1:]
    terms, _ = _orthonormal((with_y - slope * with_g) @ contrasts)
    return float(np.square(terms.sum(axis=0)).sum()), df


def _overlap_of_any_source(data: SummaryData) -> list[Notice]:
    """Return what each study's own analysis says about overlap, since pooling inherits the bias."""
    notices: list[Notice] = []
    for _, alone in _separately(data):
        with suppress(EstimationError):
            notices += population_heterogeneity(alone).warnings
    return notices


def _orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of the columns, and the matrix that turns them into it."""
    if not np.isfinite(columns).all():
        raise EstimationError("the effects and standard errors span too many powers of ten")
    basis, lengths, directions = np.linalg.svd(columns, full_matrices=False)
    kept = lengths > _COLLINEAR * lengths[0]
    return basis[:, kept], directions[kept].T / lengths[kept]
