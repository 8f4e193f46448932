"""What the STROBE-MR checklist asks of a paper, and a result cannot supply."""

from collections.abc import Iterator, Sequence
from typing import Final

from mrwald.reporting.accounts import variance_explained
from mrwald.reporting.answers import unit_name
from mrwald.reporting.phrases import listing
from mrwald.reporting.studies import StudyFacts
from mrwald.reporting.views import View

_MOST_NAMED: Final = 6
_ALWAYS: Final = (
    ("2, 3", "The background, your hypothesis, and why MR suits the question."),
    ("4a-e", "Each study's setting, participants, genotyping, trait definitions and ethics."),
    ("4b", "Any calculation of power that you made beforehand."),
    ("6c", "The covariates of each GWAS, and whether they were the same in all."),
    ("9b", "Whether the protocol was registered."),
    ("10b, c", "Summaries of the traits, and heterogeneity within any meta-analysis."),
    ("10d", "How many participants the studies share, and why the populations are comparable."),
    ("11c, 13d", "The absolute risk where it helps, and a comparison with estimates not from MR."),
    ("14-17", "The discussion: key results, limitations, interpretation and generalisability."),
    ("18-20", "Funding, access to data and code, and conflicts of interest."),
)


def still_to_supply(
    views: Sequence[View], studies: Sequence[StudyFacts]
) -> Iterator[tuple[str, str]]:
    """Yield the checklist's item and what is wanted, starting with the gaps in these files."""
    sizeless = [study for study in studies if not study.size]
    binary = {view.outcome for view in views if view.scale}
    caseless = [
        study
        for study in studies
        if study.role == "outcome" and study.label in binary and "cases" not in study.metadata
    ]
    unplaced = [study for study in studies if not study.described.get("build")]
    for item, fact, lacking in (
        ("10a", "sample size", sizeless),
        ("10a", "number of cases", caseless),
        ("4c", "genome build", unplaced),
    ):
        if labels := dict.fromkeys(study.label or "the target exposure" for study in lacking):
            yield item, f"The {fact} of {listing(labels, _MOST_NAMED)}."
    answered = [view for view in views if view.primary]
    if any(unit_name(view) == "unit" for view in answered):
        yield "6a", "The unit of the exposure" + ("." if views[0].trait else " (--unit).")
    if any(not view.scale for view in answered):
        yield "6a", "The unit of the outcome's effects."
    if any(variance_explained(view) is None for view in answered):
        yield "12a", "The share of the exposure's variance that the instruments explain."
    yield from _ALWAYS
