"""The answer of an analysis in words, and what its methods say of the assumptions behind it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Final, NamedTuple

from mrwald.model.findings import Check
from mrwald.output import wording
from mrwald.reporting.accounts import clumped_by_distance
from mrwald.reporting.overlap_account import overlap_check
from mrwald.reporting.phrases import counted, listing, p_equals
from mrwald.reporting.scales import limits_of
from mrwald.reporting.views import View

_MOST_NAMED: Final = 6
_RARE: Final = 0.1
"""Below this share of cases, risk is far from a straight line in the log odds."""
_GRAVEST_FIRST: Final = ("fail", "pass", "unclear", None)


class Assumption(NamedTuple):
    """One of the assumptions of MR, and the checks that bear on it in one analysis."""

    name: str
    statement: str
    checks: list[Check]


def assumptions(view: View) -> list[Assumption]:
    """Return every assumption of the estimate to report, with or without evidence."""
    if not view.primary:
        return []
    if view.uses_target(view.primary["method"]):
        samples = (
            "The target exposure and the outcome come from one population. The exposure studies "
            "may come from any, but the SNPs' errors in them are independent of the target's."
        )
    elif view.record.get("same_population"):
        samples = "The two studies are of one population, as was stated, and share few people."
    else:
        samples = "The SNPs act on the exposure alike in the two studies, which share few people."
    through = "traits in the model" if view.trait else "exposure"
    stated = {
        "relevance": ("Relevance", "The SNPs are associated with the exposure."),
        "independence": (
            "Independence",
            "No confounder affects both the SNPs and the outcome. That depends on how each GWAS "
            "allowed for ancestry and relatedness, which summary statistics cannot show.",
        ),
        "exclusion": (
            "Exclusion restriction",
            f"The SNPs affect the outcome only through the {through}.",
        ),
        "samples": ("Samples", samples),
    }
    own = (check for row in (view.primary, *view.tests) for check in row["checks"])
    found = _merged([*own, overlap_check(view)])
    return [
        Assumption(*words, [c for c in found if c.assumption == key])
        for key, words in stated.items()
    ]


def assumption_checks(view: View) -> list[Check]:
    """Return the checks that the analysis has evidence for."""
    return [check for assumption in assumptions(view) for check in assumption.checks]


def other_tests(view: View) -> str:
    """Name the tests that give a p-value and do not say what it means, if there are any."""
    tests = (row for row in view.tests if row["p_value"] is not None and not row["checks"])
    found = listing(f"{view.heading(t['name'])} ({p_equals(t['p_value'])})" for t in tests)
    return found and f"Other tests: {found}."


def across_studies(views: Sequence[View], apart_from: View | None) -> Iterator[Check]:
    """Sum up what several analyses say of their samples, such as the members of a pool."""
    asked = {check.question for check in assumption_checks(apart_from)} if apart_from else set()
    by_question: dict[str, list[tuple[View, Check]]] = {}
    for view in views:
        for check in _merged(c for row in view.tests for c in row["checks"] if c.status):
            if check.assumption == "samples" and check.question not in asked:
                by_question.setdefault(check.question, []).append((view, check))
    one_outcome = len({view.outcome for view in views}) == 1
    for found in by_question.values():
        gravest = min((check for _, check in found), key=lambda c: _GRAVEST_FIRST.index(c.status))
        alike = [view.exposure for view, check in found if check.status == gravest.status]
        where = f"{len(alike):,} of {counted(len(found), 'analysis', 'analyses')}"
        if one_outcome and len(found) <= _MOST_NAMED:
            others = listing(view.exposure for view, _ in found if view.exposure not in alike)
            where = listing(alike) + (others and f", but not in {others}")
        yield replace(gravest, evidence=f"That is so in {where}.") if found[1:] else gravest


def _merged(checks: Iterable[Check]) -> list[Check]:
    """Give each question the answer of the checks with the highest priority."""
    by_question: dict[str, list[Check]] = {}
    for check in checks:
        by_question.setdefault(check.question, []).append(check)
    lines = []
    for rivals in by_question.values():
        leading = [c for c in rivals if c.priority == max(c.priority for c in rivals)]
        judged = sorted(
            (c for c in leading if c.status), key=lambda c: _GRAVEST_FIRST.index(c.status)
        )
        evidence = " ".join(dict.fromkeys(check.evidence for check in judged)).strip()
        lines += [replace(check, evidence=evidence) for check in judged[:1]]
        lines += [check for check in leading if not check.status]
    return lines


def is_in_doubt(view: View) -> bool:
    """Say whether a serious warning affects the estimate to report."""
    return "serious" in view.warnings["severity"]


def trait_name(view: View) -> str:
    """Return what the exposure is called: by the user, by its study, or else by its label."""
    if view.trait:
        return view.trait
    stated = view.setting("trait") or view.stated("trait") or view.record.get("group")
    own = "exposure" if view.record["pools"] else view.exposure
    label = next((study["label"] for study in view.studies("target_exposure")), own)
    is_unnamed = label in ("exposure", "target_exposure")
    return str(stated or ("the exposure" if is_unnamed else f"the exposure ({label})"))


def outcome_name(view: View) -> str:
    """Return the outcome's label, or what its study calls it if the label is only a file's name."""
    for study in view.studies("outcome"):
        if (name := study.get("metadata", {}).get("trait")) and study["label"] in study["source"]:
            return str(name)
    return "the outcome" if view.outcome == "outcome" else view.outcome


def unit_name(view: View) -> str:
    """Return the unit of the exposure that the estimate is per."""
    return str(view.setting("unit") or view.stated("unit") or "unit")


def _amount(view: View) -> str:
    """Return how much of the exposure the estimate is per, as '1 SD' or '10 mmHg'."""
    unit, count = unit_name(view), f"{view.per:g}"
    if unit[0].isdigit():
        return unit if view.per == 1 else f"{count} \N{MULTIPLICATION SIGN} {unit}"
    return f"{count} {'units' if unit == 'unit' and view.per != 1 else unit}"


def _is_in_log_odds(view: View) -> bool:
    return view.record.get("exposure_scale") == "log_odds" and unit_name(view) == "unit"


def per_amount(view: View) -> str:
    """Return 'per SD', 'per 10 mmHg' or 'per doubling of the odds'."""
    if view.setting("per") == "doubling":
        return "per doubling of the odds"
    return f"per {_amount(view).removeprefix('1 ')}" + (" of log odds" * _is_in_log_odds(view))


def _rise(view: View) -> str:
    trait = trait_name(view)
    if view.setting("per") == "doubling":
        rise = f"a doubling of the odds of {trait}"
    else:
        rise = f"a rise of {_amount(view)} in {'the log odds of ' * _is_in_log_odds(view)}{trait}"
    return rise + (", with the other traits held fixed," if view.trait else "")


def answer(view: View, typeset: Callable[[str], str] = str) -> str:
    """Return the estimate to report as one sentence. `typeset` is applied to its numbers."""
    trait, outcome = trait_name(view), outcome_name(view)
    if not (row := view.primary):
        cause = view.record["failure"] or next(
            (r["status"] for r in view.estimates), "no method ran"
        )
        return f"There is no estimate of the effect of {trait} on {outcome}: {cause.rstrip('.')}."
    limits, scale = limits_of(row), view.scale
    if scale.multiplies:
        effect = (
            f"multiplies the {scale.multiplies} of {outcome} by{' about' * bool(scale.case_share)}"
        )
    else:
        # The limits keep their signs, so a fall is not given as a positive amount.
        effect = f"{'raises' if limits.direction > 0 else 'changes'} {outcome} by"
    test = "" if limits.is_set else f"; {p_equals(row['p_value'], plain=True)}"
    numbers = f"{scale.text(row['beta'])} ({limits.name} {limits.in_words(scale.text)}{test})"
    caveats = (check.evidence for check in assumption_checks(view) if check.headline)
    sentence = " ".join([f"{_rise(view)} {effect} {typeset(numbers)}.", *caveats])
    if is_in_doubt(view):
        return f"This answer is in doubt until its serious warnings are settled: {sentence}"
    if not limits.direction:
        return f"There is no clear evidence of an effect: {sentence}"
    return sentence[0].upper() + sentence[1:]


def basis(view: View) -> str:
    """Say which method and SNPs the estimate to report comes from."""
    assert view.primary is not None
    pools = view.record["pools"]
    source = f", with {listing(pools, 8)} pooled" if pools else ""
    method, snps = view.title(view.primary["method"]), counted(view.primary["n_snps"], "SNP")
    return f"This is from {method} on {snps}{source}, and holds if its assumptions do."


def remarks(view: View, *, with_power: bool = True) -> Iterator[str]:
    """Yield what a reader should know of the estimate to report, after its basis."""
    assert view.primary is not None
    if share := view.scale.case_share:
        yield (
            f"The odds ratio is approximate: it is from a linear model with {100 * share:.2g}% "
            f"cases, in which the risk changes by {wording.number(view.primary['beta'])}."
        )
        if min(share, 1 - share) < _RARE:
            yield "With so uneven a share it can be far off, and a logistic GWAS is better."
    if view.primary["outliers"]:
        outliers = view.primary["outliers"].split(",")
        noun = "outliers" if outliers[1:] else "an outlier"
        yield f"The fit rejects {listing(outliers, _MOST_NAMED)} as {noun}."
    if with_power and (least := detectable(view)):
        yield f"The smallest effect that the analysis had 80% power to find is {least}."
    yield from filter(None, [clumped_by_distance([view])])


def detectable(view: View) -> str:
    """Return the least effect that the estimate to report had 80% power to find, at p < 0.05."""
    least, scale = view.summary.get("detectable_effect"), view.scale
    if not least or not math.isfinite(least):
        return ""
    if not scale.multiplies:
        return wording.number(least)
    article = "an" if scale.multiplies == "odds" else "a"
    return f"{article} {scale.multiplies} ratio of {scale.text(least)}, or {scale.text(-least)}"
