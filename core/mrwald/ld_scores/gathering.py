"""Collect a study's z-scores at the SNPs that have LD scores, in a scan made for other rows."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.ld_scores.score_files import KEYS, LDScores, positions_of, rsids_of
from mrwald.model.columns import EXTRA, OTHER_RSIDS, PROBLEM
from mrwald.model.notice import Notice
from mrwald.model.study import Query, Study
from mrwald.reading import inputs
from mrwald.reading.files import blaming
from mrwald.reading.inputs import Input, Progress, StudyRows
from mrwald.reading.rows import POSSIBLE_RANGES, as_stated

# A batch costs milliseconds however small it is.
_FEWEST_ROWS: Final = 100_000
_SAMPLED: Final = 2_000
# LD scores name no alleles. But a SNP that is no palindrome has one A or T on either strand, so
# every study can sign its z-score for that allele without seeing another study.
_ALLELES: Final = pl.col("effect_allele"), pl.col("other_allele")
_IS_A_OR_T: Final = tuple(
    allele.replace_strict({"A": True, "T": True, "C": False, "G": False}, default=None)
    for allele in _ALLELES
)
_IS_USABLE: Final = _IS_A_OR_T[0].is_not_null() & (
    _ALLELES[1].is_null() | (_IS_A_OR_T[0] != _IS_A_OR_T[1])
)
_IS_TRANSITION: Final = _ALLELES[0].is_in(["A", "G"]) == _ALLELES[1].is_in(["A", "G"])


@dataclass(frozen=True, kw_only=True)
class QueryWithScores(Query):
    """A query whose scan also gathers z-scores. Its rows are those of the plain query."""

    ld_scores: tuple[LDScores, ...]


def with_scores(query: Query, ld_scores: Iterable[LDScores]) -> Query:
    """Return the query that makes `load` gather a study's z-scores, if there are any scores."""
    distinct = tuple(dict.fromkeys(ld_scores))
    return QueryWithScores(**_criteria(query), ld_scores=distinct) if distinct else query


def sample_of(scores: LDScores) -> Query:
    """Return a query for a few thousand of the SNPs that have a score."""
    sample = scores.table.gather_every(scores.table.height // _SAMPLED + 1)
    return Query(
        rsids=frozenset(rsids_of(sample["rs"])), positions=frozenset(positions_of(sample["site"]))
    )


def _criteria(query: Query) -> dict[str, Any]:
    return {field.name: getattr(query, field.name) for field in fields(Query)}


def load(
    study_input: Input,
    study: Study,
    query: Query,
    progress: Progress | None = None,
    *,
    find_repeats: bool = True,
) -> StudyRows:
    """Do as `reading.inputs.load` does, and fill `z_scores` for a query that has LD scores.

    That frame has `rs` or `site`, `z`, `n` and `is_transition`. The reader is asked for more, and
    the host narrows its answer to the query as it does any reader's, so the checks see no more.
    """
    if not isinstance(query, QueryWithScores):
        return inputs.load(study_input, study, query, progress, find_repeats=find_repeats)
    by_name = "rsid" in study.columns and all(scores.has_rsids for scores in query.ld_scores)
    gatherer = _Gatherer(study, query.ld_scores, "rs" if by_name else "site")
    watched, plain = replace(study, scan=gatherer.scan), Query(**_criteria(query))
    rows = inputs.load(study_input, watched, plain, progress, find_repeats=find_repeats)
    z_scores = gatherer.z_scores()
    if by_name and z_scores.is_empty() and "base_pair_location" in study.columns:
        # Its names may be no rsIDs, but such as 1:752566:G:A. Only that costs a scan of its own.
        gatherer = _Gatherer(study, query.ld_scores, "site")
        with blaming(study_input.stated):
            deque(gatherer.scan(Query(positions=frozenset())), maxlen=0)
        by_site, has_rsids = gatherer.z_scores(), rows.rows["rsid"].str.starts_with("rs").any()
        z_scores = z_scores if has_rsids and by_site.is_empty() else by_site
    return replace(rows, z_scores=z_scores)


class _Gatherer:
    def __init__(self, study: Study, ld_scores: Sequence[LDScores], key: str) -> None:
        self._study, self._scores, self._key = study, ld_scores, key
        keys = pl.concat(scores.ordered_by(self._key)[self._key] for scores in ld_scores)
        self._wanted = keys.sort().to_numpy()
        # A file of z-scores alone has no effects to divide.
        self._further = [] if {"beta", "standard_error"} <= study.columns.keys() else ["z"]
        self._found: list[pl.DataFrame] = []

    def scan(self, query: Query) -> Iterator[pl.DataFrame | Notice]:
        if self._found:
            yield from self._study.scan(query)
            return
        waiting = [pl.DataFrame()]
        for item in self._study.scan(self._widened(query)):
            yield item
            if isinstance(item, pl.DataFrame):
                waiting.append(item)
            if sum(map(len, waiting)) >= _FEWEST_ROWS:
                self._add(waiting)
                waiting = [pl.DataFrame()]
        self._add(waiting)

    def z_scores(self) -> pl.DataFrame:
        """Return one row for each SNP. One whose rows disagree is left out, as in an analysis."""
        found, key = pl.concat(self._found).sort(self._key), pl.col(self._key)
        is_repeated = key.eq_missing(key.shift()) | key.eq_missing(key.shift(-1))
        agreed = found.filter(is_repeated).unique().filter(key.is_unique())
        return pl.concat([found.filter(~is_repeated), agreed]).sort(key)

    def _widened(self, query: Query) -> Query:
        query = replace(query, columns=query.columns.union(self._further))
        if query.wants_all:
            return query
        query = replace(query, vouch=None)  # The host could not hold so many rows for repeats.
        name = "rsids" if self._key == "rs" else "positions"
        first, *others = (getattr(scores, name) for scores in self._scores)
        wider: dict[str, Any] = {name: first.union(*others, getattr(query, name) or ())}
        return replace(query, **wider)

    def _add(self, batches: Sequence[pl.DataFrame]) -> None:
        batches = [pl.DataFrame(schema={"rsid": pl.String}), *filter(len, batches)]
        rows = as_stated(pl.concat(batches, how="diagonal_relaxed", rechunk=True), self._further)
        if self._key == "rs" and rows[OTHER_RSIDS].count():
            names = pl.concat_str("rsid", OTHER_RSIDS, separator=",", ignore_nulls=True)
            rows = rows.with_columns(rsid=names.str.split(",")).explode("rsid")
        se, n = pl.col("standard_error"), pl.col("n")
        z: pl.Expr = pl.when(se.is_between(0, np.inf, "none")).then(pl.col("beta") / se)
        if self._further:
            z = pl.col(f"{EXTRA}z").cast(pl.Float64, strict=False)
        found = (
            rows.lazy()
            .filter(pl.col(PROBLEM).is_null(), _IS_USABLE)
            .select(
                KEYS[self._key].alias(self._key),
                z=pl.when(_IS_A_OR_T[0]).then(z).otherwise(-z).cast(pl.Float32),
                n=pl.when(n.is_between(*POSSIBLE_RANGES["n"])).then(n).cast(pl.Float32),
                is_transition=_IS_TRANSITION,
            )
            .filter(pl.col(self._key).is_not_null(), pl.col("z").is_finite())
            .sort(self._key)
            .collect()
        )
        # A reader may give every row that it has. A hash set would be built anew for each batch.
        keys, wanted = found[self._key].to_numpy(), self._wanted
        self._found.append(
            found.filter(wanted.take(wanted.searchsorted(keys), mode="clip") == keys)
        )
