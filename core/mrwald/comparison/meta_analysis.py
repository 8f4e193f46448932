"""One effect in several populations: whether it differs, and its meta-analysis."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Final

import numpy as np
import polars as pl
from scipy import special

from mrwald.comparison.caveats import (
    META_ASSUMES_INDEPENDENCE,
    Caveat,
    caveats,
    is_of_its_population,
)
from mrwald.comparison.contrasts import Contrasts, correlation_of
from mrwald.comparison.populations import Matching, Population, Record
from mrwald.errors import InputError
from mrwald.model.notice import SEVERITIES, Notice
from mrwald.model.summary_data import Floats
from mrwald.output.summary_table import (
    ANALYSIS,
    META,
    TWO_SAMPLE,
    detectable_effect,
    false_discovery_rate,
)
from mrwald.output.tables import INTERVAL, ODDS
from mrwald.plugins.manager import PluginManager

_PAIR: Final = ["exposure", "outcome"]
_TOO_FEW: Final = "fewer than two populations have an estimate from their own exposure study"
_ROWS: Final = pl.Schema(
    dict.fromkeys((*_PAIR, "population", "method"), pl.String())
    | {"n_snps": pl.Int64()}
    | dict.fromkeys((*INTERVAL, "p_fdr", "p_difference", "p_difference_fdr"), pl.Float64())
    | dict.fromkeys(("populations", "warnings", "status", "severity", "outcome_scale"), pl.String())
)


class Agreement:
    """The estimates of one effect in two or more populations, which share no people."""

    def __init__(self, populations: Sequence[Population]) -> None:
        self.populations, self.matching = populations, Matching(populations)
        self.caveats = list(caveats(populations, self.matching))

    @property
    def notices(self) -> list[Notice]:
        """The first caveat of each kind, and a note if the correlation could not be found."""
        found = _gravest(self.caveats)
        if any(one.instruments.is_empty() and self._has_scatter(one) for one in self.populations):
            found.append(META_ASSUMES_INDEPENDENCE(META_ASSUMES_INDEPENDENCE.meaning))
        return found

    @cached_property
    def correlation(self) -> Floats:
        """That of the estimates, from each locus's influence on each."""
        influences = np.zeros((len(self.populations), self.matching.n_loci))
        for row, one, loci in zip(influences, self.populations, self.matching.loci, strict=True):
            if self._has_scatter(one) and loci.size:
                np.add.at(row, loci, one.influence())
        return correlation_of(influences)

    @cached_property
    def contrasts(self) -> Contrasts:
        beta, se, n_snps = np.array(list(map(self._terms, self.populations))).T
        labels = [one.label for one in self.populations]
        return Contrasts(labels, beta, se, self.correlation, n_snps)

    def row(self) -> dict[str, Any]:
        """Return the meta-analysis and the test of difference, or why there are none."""
        described = {"populations": ",".join(one.label for one in self.populations)}
        if any(caveat.withholds for caveat in self.caveats):
            return described | _withheld(_gravest(self.caveats))
        try:
            mean, (_, p_difference) = self.contrasts.mean(), self.contrasts.overall()
        except InputError as error:
            return described | {"status": str(error)}
        rows = [one.estimate for one in self.populations]
        codes = (code for row in rows for code in (row.get("warnings") or "").split(",") if code)
        scales = {one.record["outcome_scale"] for one in self.populations}
        # A region's SNPs are many more than the components that its estimate counts.
        is_region = any(one.is_region for one in self.populations)
        n_loci = 0 if is_region else self.matching.n_loci
        combined = {
            **described,
            **mean._asdict(),
            "method": "meta_analysis",
            "n_snps": max(n_loci, *(row["n_snps"] for row in rows)),
            "p_difference": p_difference,
            "status": "ok",
            "warnings": ",".join(dict.fromkeys(codes)) or None,
            "severity": next((s for s in SEVERITIES for r in rows if r.get("severity") == s), None),
            "outcome_scale": scales.pop() if len(scales) == 1 else None,
        }
        return _marked(combined, self.notices)

    def _has_scatter(self, one: Population) -> bool:
        """One region, or a handful of SNPs, shows nothing of how its error is shared."""
        return not one.is_region and one.estimate["n_snps"] >= len(self.populations)

    def _terms(self, one: Population) -> tuple[float, float, float]:
        row = one.estimate
        if self._has_scatter(one):
            return row["beta"], row["se"], row["n_snps"]
        # The interval's width carries along any allowance that the method made for few SNPs.
        implied = (row["ci_high"] - row["ci_low"]) / (2 * special.ndtri(0.975))
        return row["beta"], max(row["se"], implied if math.isfinite(implied) else 0), math.inf


def _gravest(found: Sequence[Caveat]) -> list[Notice]:
    """Return the first of each kind, among those that withhold the meta-analysis if any does."""
    found = [caveat for caveat in found if caveat.withholds] or found
    return list({one.notice.code: one.notice for one in reversed(found)}.values())


def _marked(row: Record, notices: Sequence[Notice]) -> dict[str, Any]:
    """Return a row that also carries these warnings."""
    codes = [*(row.get("warnings") or "").split(","), *(notice.code for notice in notices)]
    levels = {row.get("severity"), *(notice.severity for notice in notices)}
    return {
        **row,
        "warnings": ",".join(dict.fromkeys(filter(None, codes))) or None,
        "severity": next((level for level in SEVERITIES if level in levels), None),
    }


def _withheld(notices: Sequence[Notice]) -> dict[str, Any]:
    return _marked({"status": " ".join(notice.message for notice in notices)}, notices)


def meta_rows(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """Return the rows as a table, with the means as one family and the differences as another."""
    is_log_odds = pl.col("outcome_scale") == "log_odds"
    return pl.DataFrame(rows, schema=_ROWS).with_columns(
        population=pl.lit(META),
        p_fdr=false_discovery_rate(pl.col("p_value")),
        p_difference_fdr=false_discovery_rate(pl.col("p_difference")),
        **{name: pl.when(is_log_odds).then(pl.col(log).exp()) for name, log in ODDS.items()},
    )


def with_meta_analyses(
    summary: pl.DataFrame,
    instruments_of: Callable[[str, str], pl.DataFrame],
    run: Record,
    plugins: PluginManager,
) -> tuple[pl.DataFrame, list[Notice]]:
    """Return a plan's summary with a `meta` row after each pair's populations, and any warnings.

    `instruments_of` takes an analysis's exposure and outcome. Estimates for which it has no rows
    count as independent. `run` is the result's record.
    """
    placed = summary.select(
        *_PAIR, "population", "method", "n_snps", *INTERVAL, "warnings", "severity", "design",
        *ANALYSIS.values(),
    ).drop_nulls(["design", "population"])  # fmt: skip
    if (placed := placed.filter(pl.len().over(_PAIR) > 1)).is_empty():
        return summary, []
    wanted = set(placed.select(ANALYSIS.values()).rows())
    needed = ("outcome_scale", "same_population", "per", "sampling", "group")
    records = {
        labels: {name: record.get(name) for name in needed}
        for record in run["analyses"]
        if (labels := (record["exposure"], record["outcome"])) in wanted
    }

    def population(row: Record) -> Population:
        labels = row["analysis_exposure"], row["analysis_outcome"]
        return Population(
            label=row["population"],
            estimate=row,
            record=records[labels],
            run=run,
            instruments=instruments_of(*labels),
            plugins=plugins,
        )

    rows, notices = list[tuple[Record, set[str]]](), list[Notice]()
    by_trait: dict[str, dict[tuple[str, frozenset[str]], Caveat]] = defaultdict(dict)
    # By outcome, as a large result is stored.
    by_outcome = placed.sort("outcome", maintain_order=True)
    for (x, y), own in by_outcome.group_by(_PAIR, maintain_order=True):
        pair = {"exposure": x, "outcome": y}
        answered = own.filter(pl.col("method").is_not_null(), pl.col("design") != TWO_SAMPLE)
        sound = list(filter(is_of_its_population, map(population, answered.to_dicts())))
        if len(sound) < 2:
            rows.append((pair | {"status": _TOO_FEW}, set()))
            continue
        agreement = Agreement(sound)
        rows.append((pair | agreement.row(), {one.label for one in sound}))
        for found in agreement.caveats:
            if found.role:
                trait, key = pair[found.role], (found.notice.code, found.populations)
                by_trait[trait].setdefault(key, found._replace(notice=_about(trait, found.notice)))
        said = {found.notice.code for found in agreement.caveats if found.role}
        notices += (
            notice if notice.severity == "note" else _about(f"{x} on {y}", notice)
            for notice in agreement.notices
            if notice.code not in said
        )
    notices += (notice for found in by_trait.values() for notice in _gravest([*found.values()]))
    meta = [
        _in_view_of((one for k in _PAIR for one in by_trait[row[k]].values()), row, combined)
        for row, combined in rows
    ]
    return _interleaved(summary, meta_rows(meta)), list(dict.fromkeys(notices))


def _about(name: str, notice: Notice) -> Notice:
    return replace(notice, message=f"{name}: {notice.message}")


def _in_view_of(of_its_traits: Iterable[Caveat], row: Record, combined: set[str]) -> Record:
    """A trait's units may show in only one of its pairs, but they spoil them all."""
    if row["status"] != "ok":
        return row
    found = [caveat for caveat in of_its_traits if caveat.populations <= combined]
    if any(caveat.withholds for caveat in found):
        return {key: row[key] for key in (*_PAIR, "populations")} | _withheld(_gravest(found))
    return _marked(row, _gravest(found))


def _interleaved(summary: pl.DataFrame, meta: pl.DataFrame) -> pl.DataFrame:
    meta = meta.with_columns(confidence_set=pl.lit(None, pl.String))
    both = pl.concat([summary, meta.with_columns(detectable_effect())], how="diagonal_relaxed")
    columns, last = summary.columns, summary.columns.index("warnings") + 1
    added = both.columns[summary.width :]
    first_row = pl.int_range(pl.len())
    return (
        both.with_columns(_row=first_row)
        .sort(pl.col("_row").min().over(_PAIR), "_row")
        .select(*columns[:last], *added, *columns[last:])
    )
