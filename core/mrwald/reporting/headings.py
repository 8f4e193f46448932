"""What the columns of a result's tables are called in a supplement, and what they mean."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Final, NamedTuple

from mrwald.model.study_keys import StudyKey


class Heading(NamedTuple):
    text: str
    meaning: str = ""


_APPROXIMATE: Final = "It is approximate if the outcome's scale is linear: see its share of cases."
_FIXED: Final = {
    "exposure": Heading("Exposure", "The exposure trait, or the study or pool of studies used."),
    "outcome": Heading("Outcome"),
    "population": Heading("Population", "`meta` is the meta-analysis of the populations."),
    "populations": Heading("Populations combined"),
    "design": Heading("Design", "Which of a population's analyses is reported."),
    "method": Heading("Method"),
    "primary": Heading("Reported", "Whether it is the main estimate of its analysis."),
    "n_snps": Heading("SNPs", "The number of SNPs that the estimate rests on."),
    "beta": Heading("Estimate", "The causal effect, on the outcome's scale."),
    "se": Heading("SE", "The standard error."),
    "ci_low": Heading("95% CI, lower"),
    "ci_high": Heading("95% CI, upper"),
    "p_value": Heading("p", "Not adjusted for multiple testing."),
    "p_fdr": Heading("FDR p", "Adjusted by Benjamini and Hochberg's procedure."),
    "p_difference": Heading("p for difference", "A test that the populations' effects are equal."),
    "p_difference_fdr": Heading("FDR p for difference"),
    "odds_ratio": Heading("Odds ratio", _APPROXIMATE),
    "odds_ratio_ci_low": Heading("Odds ratio, lower", "The limit of its 95% interval."),
    "odds_ratio_ci_high": Heading("Odds ratio, upper", "The limit of its 95% interval."),
    "outcome_scale": Heading("Outcome's scale", "Blank if the outcome's study does not say."),
    "detectable_effect": Heading(
        "Detectable effect", "The smallest effect that the analysis had 80% power to find."
    ),
    "confidence_set": Heading(
        "95% confidence set",
        "The effects that the data do not reject. If the instruments are weak, report it in place "
        "of the interval.",
    ),
    "outliers": Heading("Outliers", "The SNPs that the method rejects."),
    "status": Heading("Why there is no answer"),
    "warnings": Heading("Warnings and notes", "The sheet Warnings explains each code."),
    "severity": Heading(
        "Severity",
        "`serious` puts an estimate in doubt, a `warning` could change a conclusion, and a `note` "
        "is only worth knowing.",
    ),
    "name": Heading("Diagnostic"),
    "statistic": Heading("Statistic", "The methods at the end of this sheet say what each is."),
    "df": Heading("df", "Degrees of freedom."),
    "checks": Heading("Finding"),
    "details": Heading("Details", "Further values, per one unit of the exposure."),
    "rsid": Heading("SNP"),
    "chromosome": Heading("Chromosome"),
    "base_pair_location": Heading("Position"),
    "effect_allele": Heading("Effect allele", "Every effect and frequency is of this allele."),
    "other_allele": Heading("Other allele"),
    "p_selection": Heading("p for selection", "In the study that the SNP was chosen on."),
    "step": Heading("Step", "The step of the analysis at which the SNP was left out."),
    "study": Heading("Study"),
    "reason": Heading("Reason"),
    "detail": Heading("Detail"),
    "code": Heading("Code"),
    "message": Heading("Message"),
    "role": Heading(
        "Role",
        "A target exposure is the exposure's GWAS in the outcome's population. A selection study "
        "serves only to choose SNPs.",
    ),
    "trait": Heading("Trait"),
    "ancestry": Heading("Ancestry"),
    "sample_size": Heading("Sample size", "As the study states it, or its instruments' median."),
    "cases": Heading("Cases"),
    "controls": Heading("Controls"),
    "case_share": Heading("Share of cases"),
    "effect_scale": Heading("Scale of effects"),
    "build": Heading("Genome build"),
    "accession": Heading("Accession"),
    "file": Heading("File"),
    "sha256": Heading("SHA-256", "The file's checksum."),
}
OF_A_STUDY: Final = {
    "beta": Heading("beta", "The SNP's effect in that study."),
    "se": Heading("SE"),
    "p": Heading("p"),
    "eaf": Heading("EAF", "The frequency of the effect allele."),
    "n": Heading("N", "The sample size."),
    "f": Heading("F", "The square of beta over SE. Under 10, the SNP is a weak instrument."),
    "r2": Heading(
        "variance explained",
        "F / (F + N - 2). For a disease, that is of its presence, and not of its liability.",
    ),
    "proxy": Heading("proxy", "The SNP whose effect stands in, where the study lacks this one."),
    "proxy_r2": Heading("r² of proxy"),
}
_OF_A_METHOD: Final = {"beta": "estimate", "se": "SE", "p_value": "p", "n_snps": "SNPs"}
_OF_A_SNP: Final = {
    "outlier": Heading("Outlier of", "Whether that method rejects the SNP."),
    "used": Heading("Used by", "Whether that method chose the SNP from the region."),
}


def titles_of(plugins: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Return what each method is called at the start of a line."""
    return {plugin["name"]: capitalised(plugin["title"], plugin["name"]) for plugin in plugins}


def capitalised(title: str, name: str = "") -> str:
    """Return a title as it starts a line. A bare name, or one such as dIVW, is left alone."""
    return title[0].upper() + title[1:] if title[1:2].islower() and title != name else title


def of_a_study(column: str) -> tuple[str, StudyKey] | None:
    """Return the measure and the study of a column such as `beta_exposure:AFR`."""
    keys = (
        (m, StudyKey.from_suffix(column.removeprefix(f"{m}_")))
        for m in OF_A_STUDY
        if column.startswith(f"{m}_")
    )
    return next(((measure, key) for measure, key in keys if key), None)


def heading_of(column: str, titles: Mapping[str, str], *, per_snp: bool) -> Heading | None:
    """Return a column's heading, or None if only a programmer would want the column."""
    if column in _FIXED:
        return _FIXED[column]
    if per_snp:
        if found := of_a_study(column):
            (text, meaning), study = OF_A_STUDY[found[0]], found[1]
            role = f"{study.role.replace('_', ' ').capitalize()} {study.label}".strip()
            return Heading(f"{role}: {text}", meaning)
        method, _, flag = column.rpartition("_")
        if flag in _OF_A_SNP and method in titles:
            return Heading(f"{_OF_A_SNP[flag].text} {titles[method]}", _OF_A_SNP[flag].meaning)
        return None
    for ending, text in _OF_A_METHOD.items():
        if (name := column.removesuffix(f"_{ending}")) != column:
            return Heading(f"{titles.get(name) or name.replace('_', ' ').capitalize()}: {text}")
    # A diagnostic's column may end in the name of its statistic.
    name = column if column in titles else re.sub(r"_[^_@]+(?=@|$)", "", column)
    return Heading(titles[name]) if name in titles else None
