"""The questions that several methods answer, and the thresholds that their verdicts share."""

from typing import Final

from mrwald import Check

LEVEL: Final = 0.05
# Staiger and Stock's rule of thumb: at F = 10 the bias is about a tenth of the confounded one.
WEAK_F: Final = 10
_SMALLEST_P: Final = 1e-300


def p_equals(p_value: float) -> str:
    """Return 'p = 0.03', or a bound where the value is too small to hold."""
    if p_value < _SMALLEST_P:
        return f"p < {_SMALLEST_P}"
    return f"p = {p_value:.1e}" if p_value < 0.001 else f"p = {p_value:.2g}"


def strength(name: str, f: float, *, priority: int = 0) -> Check:
    """Judge the instruments by an F statistic, which `name` describes."""
    return Check(
        assumption="relevance",
        question="Are the instruments strong?",
        verdict="Yes." if f >= WEAK_F else "No.",
        status="pass" if f >= WEAK_F else "fail",
        evidence=f"The {name} is {f:.0f}." if 100 <= f < 1e6 else f"The {name} is {f:.3g}.",
        meaning=f"Below {WEAK_F}, estimates become unstable or biased.",
        priority=priority,
    )


def scatter(q: float, df: float, p_value: float, *, priority: int = 0) -> Check:
    """Judge the SNPs' agreement by a Q statistic."""
    return Check(
        assumption="exclusion",
        question="Do the SNPs agree?",
        verdict="No, as is usual." if p_value < LEVEL else "Yes, within chance.",
        status="unclear" if p_value < LEVEL else "pass",
        evidence=f"I² is {1 - df / max(q, df):.0%} ({p_equals(p_value)}).",
        meaning="I² is the share of their scatter about the estimate that is beyond chance. "
        "Pleiotropy causes such scatter, but biases the estimate only if it leans one way.",
        priority=priority,
    )


def pleiotropy(evidence: str, *, is_found: bool, has_power: bool = False) -> Check:
    """Report one test for pleiotropy. A test with little power cannot say that there is none."""
    clean = "Not in these tests." if has_power else "These tests cannot tell."
    return Check(
        assumption="exclusion",
        question="Is there a sign of biasing pleiotropy?",
        verdict="Yes." if is_found else clean,
        status="fail" if is_found else "pass" if has_power else "unclear",
        evidence=evidence,
        meaning="No test can rule it out.",
    )
