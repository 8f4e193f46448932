"""Names, numbers and lists as a paper would write them."""

import re
from collections.abc import Iterable

from mrwald.output import wording
from mrwald.plugins.method import AT_TARGET

_TITLES = {
    "mr_wald": "MR-Wald",
    "mr_wald_r": "MR-Wald-R",
    "mr_wald_d": "MR-Wald-D",
    "mr_wald_iv": "MR-Wald-IV",
    "mr_wald_iv_robust": "Robust MR-Wald-IV",
    "ivw": "IVW",
    "divw": "Debiased IVW",
    "egger": "MR-Egger",
    "raps": "MR-RAPS",
    "wald_ratio": "Wald ratio",
    "weighted_median": "Weighted median",
    "simple_median": "Simple median",
    "weighted_mode": "Weighted mode",
    "simple_mode": "Simple mode",
    "mr_wald_efficient": "Efficient MR-Wald",
    "mr_wald_cis": "Cis MR-Wald",
    "mv_mr_wald": "Multivariable MR-Wald",
    "mv_mr_wald_robust": "Robust multivariable MR-Wald",
    "mv_ivw": "Multivariable IVW",
    "mv_egger": "Multivariable MR-Egger",
    "mv_median": "Multivariable median",
    "ivw_correlated": "Correlated IVW",
    "egger_correlated": "Correlated MR-Egger",
    "pc_ivw": "Principal-components IVW",
    "presso": "MR-PRESSO",
    "cml": "MR-cML",
    "conmix": "Contamination mixture",
    "lasso": "MR-Lasso",
    "max_likelihood": "Maximum likelihood",
    "radial_ivw": "Radial IVW",
    "coloc": "Colocalisation (H4)",
    "conditional_f": "Conditional F",
    "ld_consistency": "Misfit of z-scores to LD",
    "mode_agreement": "Difference from the mode",
    "mv_q": "Multivariable Q",
    "residual_q": "Q of MR-Wald's residuals",
    "cochran_q": "Cochran's Q",
    "divw_condition": "dIVW condition number",
    "egger_intercept": "MR-Egger intercept",
    "first_stage_f": "First-stage F",
    "i2_gx": "I²GX",
    "leave_one_out": "Leave-one-out shift",
    "mean_f": "Mean F",
    "population_heterogeneity": "Population heterogeneity",
    "snp_ratios": "Median SNP ratio",
    "source_agreement": "Agreement of sources",
    "steiger": "Steiger's z",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{NO-BREAK SPACE}\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}"
_PROPER = ("Cochran", "Steiger", "Wald")


def title(method: str) -> str:
    """Return a method's name in the literature; any other plugin goes by its own."""
    name = method.removesuffix(AT_TARGET)
    return _TITLES.get(name, name) + (" on the target pair" if name != method else "")


def title_in_sentence(method: str) -> str:
    """Return the title without the capital that only opens a line."""
    name = title(method)
    return (
        name[0].lower() + name[1:] if name[1:2].islower() and not name.startswith(_PROPER) else name
    )


def listing(items: Iterable[str], most: int | None = None) -> str:
    """Return 'a, b and c', with a count in place of those past `most`."""
    names = list(items)
    if most and len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Return '1 SNP' or '2,000 SNPs'."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def spoken(codes: str | None) -> str:
    """Return codes such as `few_snps,same_study` as words."""
    return (codes or "").replace(",", ", ").replace("_", " ").replace("snp", "SNP")


def typeset(digits: str) -> str:
    """Return numbers with powers of ten, and with minus signs that no line break can part."""
    powers = re.sub(
        r"e([+-]\d+)", lambda m: _TIMES + "10" + str(int(m[1])).translate(_RAISED), digits
    )
    return powers.replace("-", _MINUS)


def plain(text: str) -> str:
    """Undo `typeset`, for a terminal."""
    lowered = str.maketrans({raised: plain for plain, raised in _RAISED.items()})
    powers = re.sub(f"{_TIMES}10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", lambda m: "e" + m[1].translate(lowered), text)
    return powers.replace(_MINUS, "-")


def number(value: float | None) -> str:
    return typeset(wording.number(value))


def interval(low: float | None, high: float | None) -> str:
    return typeset(wording.interval(low, high))


def p_value(value: float | None) -> str:
    return typeset(wording.p_value(value))


def p_equals(value: float, *, plain: bool = False) -> str:
    """Return 'p = 0.03', or a bound where the value is too small to hold."""
    shown = wording.p_value(value) if plain else p_value(value)
    parts = ("p", "<", shown[1:]) if shown.startswith("<") else ("p", "=", shown)
    return "\N{NO-BREAK SPACE}".join(parts)
