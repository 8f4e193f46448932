"""One effect in several populations: whether it differs, and its meta-analysis."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Final

import numpy as np
import polars as pl
from scipy import special

from mrwald.comparison.caveats import Obstacle, is_of_its_population, obstacles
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
        self.obstacles = list(obstacles(populations, self.matching))

    @property
    def notices(self) -> list[Notice]:
        """The first obstacle of each kind."""
        return list({one.notice.code: one.notice for one in reversed(self.obstacles)}.values())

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
        if self.obstacles:
            return described | _withheld(self.notices)
        try:
            mean, (_, p_difference) = self.contrasts.mean(), self.contrasts.overall()
        except InputError as error:
            return described | {"status": str(error)}
        rows = [one.estimate for one in self.populations]
        codes = (code for row in rows for code in (row.get("warnings") or "").split(",") if code)
        scales = {one.record["outcome_scale"] for one in self.populations}
        return {
            **described,
            **mean._asdict(),
            "method": "meta_analysis",
            "n_snps": max(self.matching.n_loci, *(row["n_snps"] for row in rows)),
            "p_difference": p_difference,
            "status": "ok",
            "warnings": ",".join(dict.fromkeys(codes)) or None,
            "severity": next((s for s in SEVERITIES for r in rows if r.get("severity") == s), None),
            "outcome_scale": scales.pop() if len(scales) == 1 else None,
        }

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


def _withheld(notices: Sequence[Notice]) -> dict[str, Any]:
    return {
        "status": " ".join(notice.message for notice in notices),
        "warnings": ",".join(notice.code for notice in notices),
        "severity": min((notice.severity for notice in notices), key=SEVERITIES.index),
    }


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

    rows, notices = [], list[Notice]()
    by_trait: dict[str, dict[frozenset[str], Obstacle]] = defaultdict(dict)
    # By outcome, as a large result is stored.
    by_outcome = placed.sort("outcome", maintain_order=True)
    for (x, y), own in by_outcome.group_by(_PAIR, maintain_order=True):
        pair = {"exposure": x, "outcome": y}
        answered = own.filter(pl.col("method").is_not_null(), pl.col("design") != TWO_SAMPLE)
        sound = list(filter(is_of_its_population, map(population, answered.to_dicts())))
        if len(sound) < 2:
            rows.append(pair | {"status": _TOO_FEW})
            continue
        rows.append(pair | (agreement := Agreement(sound)).row())
        for found in agreement.obstacles:
            if found.role:
                of_trait = _about(pair[found.role], found.notice)
                known = by_trait[pair[found.role]]
                known.setdefault(found.populations, found._replace(notice=of_trait))
        said = {found.notice.code for found in agreement.obstacles if found.role}
        notices += (_about(f"{x} on {y}", n) for n in agreement.notices if n.code not in said)
    notices += (next(iter(found.values())).notice for found in by_trait.values())
    return _interleaved(summary, meta_rows([_in_view_of(by_trait, row) for row in rows])), notices


def _about(name: str, notice: Notice) -> Notice:
    return replace(notice, message=f"{name}: {notice.message}")


def _in_view_of(by_trait: Mapping[str, Mapping[frozenset[str], Obstacle]], row: Record) -> Record:
    """A trait's units may show in only one of its pairs, but they spoil them all."""
    combined = set(row.get("populations", "").split(","))
    found = (one for role in _PAIR for one in by_trait.get(row[role], {}).values())
    for one in found:
        if row["status"] == "ok" and one.populations <= combined:
            return {key: row[key] for key in (*_PAIR, "populations")} | _withheld([one.notice])
    return row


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
