"""The answer of an analysis in words, the same on the terminal and in the report."""

import json
import math
from collections.abc import Callable
from typing import Final, NamedTuple

from mrwald.output import wording
from mrwald.reporting.assumptions import assumption_checks
from mrwald.reporting.phrases import counted, listing, p_equals
from mrwald.reporting.views import Row, View

_MULTIPLIED: Final = {"log_odds": "odds", "log_hazard": "hazard"}
_LARGEST_LOG: Final = 709


class Limits(NamedTuple):
    """The 95% limits to report: an ordinary interval, or a set that allows for weak instruments."""

    pieces: list[tuple[float, float]]
    is_set: bool

    @property
    def name(self) -> str:
        return "95% confidence set" if self.is_set else "95% CI"

    @property
    def span(self) -> tuple[float, float]:
        return self.pieces[0][0], self.pieces[-1][1]

    @property
    def direction(self) -> int:
        """1 if every accepted effect is positive, -1 if every one is negative, and otherwise 0."""
        return (self.pieces[0][0] > 0) - (self.pieces[-1][1] < 0)

    def in_words(self, number: Callable[[float], str] = wording.number) -> str:
        def piece(low: float, high: float) -> str:
            if math.isinf(low):
                return "any value" if math.isinf(high) else f"below {number(high)}"
            return (
                f"above {number(low)}" if math.isinf(high) else f"{number(low)} to {number(high)}"
            )

        return ", or ".join(piece(*limits) for limits in self.pieces)


def limits_of(row: Row) -> Limits:
    """Return an estimate's confidence set if its ordinary interval cannot be trusted."""
    ordinary = [(row["ci_low"], row["ci_high"])]
    pieces = _confidence_set(row)
    is_weak = any(c.assumption == "relevance" and c.status == "fail" for c in row["checks"])
    return (
        Limits(pieces, is_weak) if pieces and (is_weak or pieces[1:]) else Limits(ordinary, False)
    )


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


def answer(view: View, typeset: Callable[[str], str] = str) -> str:
    """Return the estimate to report as one sentence. `typeset` is applied to its numbers."""
    trait, outcome = trait_name(view), outcome_name(view)
    if not (row := view.primary):
        cause = view.record["failure"] or next(
            (r["status"] for r in view.estimates), "no method ran"
        )
        return f"There is no estimate of the effect of {trait} on {outcome}: {cause.rstrip('.')}."
    limits, rise = limits_of(row), f"a rise of 1 {unit_name(view)} in {trait}"
    if unit_name(view)[0].isdigit():
        rise = f"a rise of {unit_name(view)} in {trait}"
    rise += ", with the other traits held fixed," if view.trait else ""
    number: Callable[[float], str]
    if multiplied := _MULTIPLIED.get(view.record["outcome_scale"]):
        effect, number = f"multiplies the {multiplied} of {outcome}", as_ratio
    else:
        # The limits keep their signs, so a fall is not given as a positive amount.
        verb = "raises" if limits.direction > 0 else "changes"
        effect, number = f"{verb} {outcome}", wording.number
    test = "" if limits.is_set else f"; {p_equals(row['p_value'], plain=True)}"
    numbers = f"{number(row['beta'])} ({limits.name} {limits.in_words(number)}{test})"
    caveats = (check.evidence for check in assumption_checks(view) if check.headline)
    sentence = " ".join([f"{rise} {effect} by {typeset(numbers)}.", *caveats])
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


def as_ratio(log: float) -> str:
    """Return a log odds ratio or log hazard ratio as the ratio itself."""
    return wording.ratio(math.exp(log)) if log < _LARGEST_LOG else "more than 1e+300"


def _confidence_set(row: Row) -> list[tuple[float, float]]:
    if row["confidence_set"]:
        return [(float(low), float(high)) for low, high in json.loads(row["confidence_set"])]
    # Results of format 1 have only the outer limits of a bounded set.
    low, high = (row["details"].get(f"confidence_set_{end}") for end in ("low", "high"))
    return [(low, high)] if isinstance(low, float) and isinstance(high, float) else []
