"""Whether the two populations agree, and whether the SNPs do."""

from typing import Final

import numpy as np

import mrwald
from mrwald import Check, Statistic, SummaryData, WarningKind
from mrwald_methods import checks
from mrwald_methods.estimators import citations
from mrwald_methods.estimators.least_squares import egger_line, ivw_line
from mrwald_methods.estimators.preparation import shared_noise
from mrwald_methods.numerics.tails import chi_square_p, student_p

# Independent samples, alike or not, fall this far into the lower tail at most once in a thousand
# analyses, which a batch of hundreds can bear.
_OVERLAP_LEVEL: Final = 1e-3

POSSIBLE_OVERLAP = WarningKind(
    "possible_overlap",
    severity="serious",
    meaning="An exposure study agrees with the target exposure more closely than a study of other "
    "people could. The two probably share participants, which biases MR-Wald.",
    remedy="Use an exposure study of other people, or state the overlap with --shared-samples and "
    "--outcome-correlation so that it is corrected.",
)


@mrwald.diagnostic(
    title="population heterogeneity",
    cheap=True,
    roles=("exposure", "target_exposure"),
    winners_curse=True,
    citation=citations.MR_WALD,
)
def population_heterogeneity(data: SummaryData) -> Statistic:
    """Test whether the SNPs' effects on the exposure differ between the two populations.

    Both studies must measure the exposure in one unit: a change of unit looks like heterogeneity.
    """
    source, target = data.exposure, data.target_exposure
    terms = np.square((target.beta - source.beta) / np.hypot(target.se, source.se))
    total = terms.sum()
    p_value = chi_square_p(total, len(data))
    warnings = []
    if p_value > 1 - _OVERLAP_LEVEL and not shared_noise(data):
        message = (
            "The exposure and target exposure studies agree more closely than independent samples "
            f"would (chi-square {total:.3g} on {len(data)} degrees of freedom). If they share "
            "participants, MR-Wald is biased."
        )
        warnings.append(POSSIBLE_OVERLAP(message))
    return Statistic(
        total,
        df=len(data),
        p_value=p_value,
        per_snp={"population_heterogeneity_term": terms},
        warnings=warnings,
        checks=[_populations(p_value, data)],
    )


def _populations(p_value: float, data: SummaryData) -> Check:
    differ = p_value < checks.LEVEL
    cursed = ", as can choosing SNPs on the exposure study, which was done here"
    return Check(
        assumption="samples",
        question="Do the populations differ?",
        verdict="Yes." if differ else "No evidence that they do.",
        status="fail" if differ else "pass",
        evidence=f"The SNPs' effects on the exposure differ ({checks.p_equals(p_value)}), which "
        "can bias IVW, but not MR-Wald."
        if differ
        else f"The test has {checks.p_equals(p_value)}.",
        meaning="Measuring the exposure in different units would also show as a difference"
        f"{cursed if data.sampling.selected_on == 'exposure' else ''}."
        if differ
        else "",
    )


@mrwald.diagnostic(title="Cochran's Q", cheap=True, min_snps=2, citation=citations.COCHRAN_Q)
def cochran_q(data: SummaryData) -> Statistic:
    """Cochran's Q: whether the SNPs scatter about the two-sample IVW line by more than chance.

    A difference between the two populations raises it as much as pleiotropy does. For the fit of
    MR-Wald, see `residual_q`.
    """
    line = ivw_line(data)
    terms = np.square(line.residuals)
    total = terms.sum()
    p_value = chi_square_p(total, line.df)
    return Statistic(
        total,
        df=line.df,
        p_value=p_value,
        per_snp={"cochran_q_term": terms},
        # Where the estimate uses the target exposure, `residual_q` describes it and this does not.
        checks=[checks.scatter(total, line.df, p_value, priority=-1)],
    )


@mrwald.diagnostic(
    title="MR-Egger intercept",
    cheap=True,
    min_snps=3,
    citation=citations.EGGER,
    default_on_target=True,
)
def egger_intercept(data: SummaryData) -> Statistic:
    """Test for directional pleiotropy: whether MR-Egger's line misses the origin."""
    line, _ = egger_line(data)
    p_value = student_p(line.intercept / line.intercept_se, line.df)
    evidence = f"MR-Egger's intercept has {checks.p_equals(p_value)}."
    return Statistic(
        line.intercept,
        df=line.df,
        p_value=p_value,
        details={"se": line.intercept_se, "residual_q": np.square(line.residuals).sum()},
        checks=[checks.pleiotropy(evidence, is_found=p_value < checks.LEVEL)],
    )
