"""The questions that a reader asks after the estimate, answered from the diagnostics."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from mrwald.output.result_tables import ResultTables
from mrwald.reporting.phrases import counted, listing, p_equals
from mrwald.reporting.views import Row, View

LEVEL = 0.05
_MOST_NAMED = 6
_NOT_TESTED = "Not tested."


class Check(NamedTuple):
    """A question and its answer. `meaning` is for a page, which has room for it."""

    question: str
    verdict: str
    evidence: str
    meaning: str = ""

    @property
    def is_tested(self) -> bool:
        return self.verdict != _NOT_TESTED


def checks(result: ResultTables, views: Sequence[View]) -> list[Check]:
    """Return whether the populations differ and, where studies were pooled, whether they agree."""
    one_outcome = len({view.outcome for view in views}) == 1
    found = [Check("Do the populations differ?", *_populations(result, views, one_outcome))]
    if tests := _tests(result, "source_agreement"):
        found.append(Check("Do the exposure studies agree?", *_agreement(tests, one_outcome)))
    return found


def _populations(result: ResultTables, views: Sequence[View], one_outcome: bool) -> tuple[str, ...]:
    if not any("target_exposure" in view.record["roles"] for view in views):
        return (
            _NOT_TESTED,
            "That needs a GWAS of the exposure in the outcome's population. The methods used here "
            "assume that the SNPs act on the exposure alike in both.",
        )
    tests = _tests(result, "population_heterogeneity")
    if not tests:
        return _NOT_TESTED, "MR-Wald holds either way. The two-sample methods need them alike."
    differ, alike = _split(tests)
    if not differ:
        return (
            "No evidence that they do.",
            "",
            f"That is so in {_where(alike, tests, one_outcome)}.",
        )
    cursed = any("selected_on_exposure" in (row["warnings"] or "") for row in differ)
    sentences = [
        "The SNPs' effects on the exposure differ from the target population's in "
        f"{_where(differ, tests, one_outcome)}"
        + (f", though not detectably in {_where(alike, tests, one_outcome)}." if alike else "."),
        "Measuring the exposure in different units would also show as a difference"
        + (", as can choosing SNPs on the exposure study, which was done here." if cursed else "."),
    ]
    evidence = "That can bias IVW, but not MR-Wald."
    return "In part." if alike else "Yes.", evidence, " ".join(sentences)


def _agreement(tests: Sequence[Row], one_outcome: bool) -> tuple[str, str]:
    differ, alike = _split(tests)
    if not differ:
        if len(tests) == 1:
            return f"Yes, within chance ({p_equals(alike[0]['p_value'])}).", ""
        return "Yes, within chance.", "That is so in every pooled analysis."
    where = f"in {_where(differ, tests, one_outcome)}; one in twenty would by chance"
    where = f"({p_equals(differ[0]['p_value'])})" if len(tests) == 1 else where
    advice = "Report each study's estimate beside a pooled one that they dispute."
    return "Not always." if alike else "No.", f"Their causal effects differ {where}. {advice}"


def _tests(result: ResultTables, name: str) -> Sequence[Row]:
    return result.diagnostics.filter(pl.col("p_value").is_not_null(), name=name).to_dicts()


def _split(tests: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    return [t for t in tests if t["p_value"] < LEVEL], [t for t in tests if t["p_value"] >= LEVEL]


def _where(some: Sequence[Row], tests: Sequence[Row], one_outcome: bool) -> str:
    if one_outcome and len(tests) <= _MOST_NAMED:
        return listing(f"{row['exposure']} ({p_equals(row['p_value'])})" for row in some)
    level = f"p {'<' if some[0]['p_value'] < LEVEL else '≥'} {LEVEL}"
    return f"{len(some):,} of {counted(len(tests), 'analysis', 'analyses')} ({level})"
