"""What estimators, diagnostics and selectors return."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Final, Literal, TypeAlias, get_args

import polars as pl
from numpy.typing import ArrayLike

from mrwald.errors import PluginError
from mrwald.model.notice import Notice

Cell: TypeAlias = float | int | str | bool | None
Detail: TypeAlias = Cell | list[dict[str, Cell]]
Assumption: TypeAlias = Literal["relevance", "independence", "exclusion", "samples"]
Status: TypeAlias = Literal["fail", "pass", "unclear"]

OUTLIER: Final = "outlier"
"""The per-SNP value that marks an outlier."""


@dataclass(frozen=True, kw_only=True)
class Check:
    """A question about an assumption, with a method's answer, for the summary and the report.

    Attributes
    ----------
    verdict, evidence
        The answer in a word or two, and a sentence with the numbers behind it. Both are plain text.
    meaning
        A sentence for the report on why the question matters.
    status
        Whether the assumption passes or fails, or is `unclear`, as when a test has little power.
        Checks with one question and a status share a line, whose verdict is that of a `fail`, or
        else of a `pass`. If an estimate's own check of relevance fails, its confidence set is
        reported in place of its interval.
    priority
        Of the checks with one question, only those with the highest priority are shown. A
        diagnostic whose every check gives way to another diagnostic's raises no warnings.
    headline
        Whether the evidence matters so much that it follows the estimate in the headline.
    """

    assumption: Assumption
    question: str
    verdict: str
    evidence: str = ""
    meaning: str = ""
    status: Status | None = None
    priority: int = 0
    headline: bool = False

    def __post_init__(self) -> None:
        allowed = {"assumption": get_args(Assumption), "status": (*get_args(Status), None)}
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise PluginError(f"A check's {name} is one of {values}, not {vars(self)[name]!r}")
        texts = (self.question, self.verdict, self.evidence, self.meaning)
        if not all(isinstance(text, str) for text in texts):
            raise PluginError("A check's question, verdict, evidence and meaning must be text")
        # NumPy's own scalars could not be saved.
        object.__setattr__(self, "priority", int(self.priority))
        object.__setattr__(self, "headline", bool(self.headline))


@dataclass(frozen=True)
class Estimate:
    """A causal effect and its standard error; the host fills in what is left out.

    Attributes
    ----------
    df
        Degrees of freedom, for a t interval and p-value instead of normal ones.
    ci_low, ci_high
        The 95% interval, where it is not `beta` plus or minus a multiple of `se`. A limit may be
        infinite only beside a `confidence_set`.
    confidence_set
        A 95% confidence set that need not be one interval: its pieces as (low, high), in
        increasing order. The outermost limits may be infinite.
    n_snps
        The number of SNPs used, where the method left some out.
    per_snp
        Named arrays with one value per SNP, such as weights. Each becomes the column
        `METHOD_NAME` of the instruments table. The SNPs that are true in `outlier` are also named
        in the estimate's row and marked in the figures.
    details
        Further named values for the results, such as an intercept. A list of dicts of such
        values becomes a small table in the report.
    checks
        What the fit says of its own assumptions. They are shown if it is the estimate to report.
    """

    beta: float
    se: float
    _: KW_ONLY
    df: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    confidence_set: Sequence[tuple[float, float]] | None = None
    p_value: float | None = None
    n_snps: int | None = None
    per_snp: Mapping[str, ArrayLike] = field(default_factory=dict)
    details: Mapping[str, Detail] = field(default_factory=dict)
    warnings: Sequence[Notice] = ()
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Statistic:
    """The result of a diagnostic.

    Attributes
    ----------
    per_snp
        Named arrays with one value per SNP. Each becomes a column of the instruments table.
    warnings
        These also mark the estimates of every method that needs the diagnostic's roles.
    checks
        What the statistic says of the assumptions. Without any, only a p-value is mentioned.
    """

    statistic: float
    _: KW_ONLY
    df: float | None = None
    p_value: float | None = None
    per_snp: Mapping[str, ArrayLike] = field(default_factory=dict)
    details: Mapping[str, Detail] = field(default_factory=dict)
    warnings: Sequence[Notice] = ()
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Selection:
    """A selector's verdict on each candidate, in the order they were given.

    Attributes
    ----------
    reasons
        None to keep the candidate, else a snake_case code for the exclusions table.
    details
        Words to go beside each reason, such as the lead SNP that displaced the candidate.
    """

    reasons: Sequence[str | None] | pl.Series
    _: KW_ONLY
    details: Sequence[str | None] | pl.Series | None = None
    warnings: Sequence[Notice] = ()
