"""How an estimate is shown: as a ratio or as it is, and with which limits."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any, Final, NamedTuple

from mrwald.output import wording

_MULTIPLIED: Final = {"log_odds": "odds", "log_hazard": "hazard"}
_LARGEST_LOG: Final = 709
_TWO_DECIMALS: Final = 0.03
"""Two decimals tell a ratio from its limits if they are this far apart."""


class Scale(NamedTuple):
    """The scale of an outcome's effects.

    Attributes
    ----------
    multiplies
        `odds` or `hazard`, if effects are shown as ratios.
    case_share
        The share of cases, where the odds are approximated from a linear model of a disease.
    """

    multiplies: str | None = None
    case_share: float | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Scale":
        """Return the scale that an analysis's record, or a row of the summary, states."""
        stated, share = record["outcome_scale"], record.get("outcome_case_share")
        if stated == "linear" and share:
            return cls("odds", share)
        return cls(_MULTIPLIED.get(stated))

    @property
    def name(self) -> str:
        if self.case_share:
            return "Approximate odds ratio"
        return f"{self.multiplies.capitalize()} ratio" if self.multiplies else "Estimate"

    @property
    def initials(self) -> str:
        """`OR` or `HR`, or nothing."""
        return f"{self.multiplies[0].upper()}R" if self.multiplies else ""

    @property
    def slope(self) -> float:
        """What an effect is multiplied by, to give the logarithm of its ratio."""
        return 1 / (self.case_share * (1 - self.case_share)) if self.case_share else 1

    def text(self, effect: float) -> str:
        """Return an effect as its ratio, if it has one."""
        if not self.multiplies:
            return wording.number(effect)
        log = effect * self.slope
        return wording.ratio(math.exp(log)) if log < _LARGEST_LOG else "more than 1e+300"

    def aligned(
        self, effect: float, limits: "Limits", width: float | None = None
    ) -> tuple[str, str]:
        """Return an effect and its limits with one number of decimals, as in a journal's table.

        They suit an interval of this `width`, which is by default their own.
        """
        width = self.slope * (width or limits.span[1] - limits.span[0])
        if not 1e-5 < width < 1e5:
            return self.text(effect), limits.in_brief(self.text)
        decimals = max(1 - math.floor(math.log10(width)), 2 if width < 10 else 0)
        if self.multiplies:
            decimals = 2 if width >= _TWO_DECIMALS else decimals

        def text(value: float, *, is_limit: bool = True) -> str:
            log = min(value * self.slope, _LARGEST_LOG)
            shown = round(math.exp(log) if self.multiplies else value, decimals) + 0
            if self.multiplies and not 0 < shown < 1000:
                return ">1000" if shown else f"<{10**-decimals:.{decimals}f}"
            # Rounding must not hide which side of no effect a limit lies on.
            is_on_null = is_limit and shown == (1 if self.multiplies else 0)
            return self.text(value) if is_on_null or abs(shown) >= 1e6 else f"{shown:.{decimals}f}"

        return text(effect, is_limit=False), limits.in_brief(text)


class Limits(NamedTuple):
    """The 95% limits to report: an ordinary interval, or a set that allows for weak instruments."""

    pieces: list[tuple[float, float]]
    is_set: bool = False

    @property
    def name(self) -> str:
        return "95% confidence set" if self.is_set else "95% CI"

    @property
    def dagger(self) -> str:
        """The mark that follows a confidence set in a table."""
        return " †" if self.is_set else ""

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

    def in_brief(self, number: Callable[[float], str] = wording.number) -> str:
        """Return what fits in a table's cell."""
        return f"{len(self.pieces)} intervals" if self.pieces[1:] else self.in_words(number)


def limits_of(row: Mapping[str, Any]) -> Limits:
    """Return an estimate's confidence set if its ordinary interval cannot be trusted."""
    ordinary = [(row["ci_low"], row["ci_high"])]
    pieces = _confidence_set(row)
    is_weak = any(c.assumption == "relevance" and c.status == "fail" for c in row["checks"])
    return Limits(pieces, is_weak) if pieces and (is_weak or pieces[1:]) else Limits(ordinary)


def _confidence_set(row: Mapping[str, Any]) -> list[tuple[float, float]]:
    if row["confidence_set"]:
        return [(float(low), float(high)) for low, high in json.loads(row["confidence_set"])]
    # Results of format 1 have only the outer limits of a bounded set.
    low, high = (row["details"].get(f"confidence_set_{end}") for end in ("low", "high"))
    return [(low, high)] if isinstance(low, float) and isinstance(high, float) else []
