"""The rows that fitted analyses add to the tables of a result."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mrwald.estimation.fits import Attempt, Fit
from mrwald.estimation.sampling import carried_columns
from mrwald.harmonisation.alleles import with_replaced
from mrwald.model.findings import OUTLIER, Detail, Estimate, Statistic
from mrwald.model.notice import Notice
from mrwald.output.tables import (
    GROUP,
    INTERVAL,
    ODDS,
    SCHEMAS,
    TEST,
    Tables,
    in_genome_order,
    stacked,
)
from mrwald.output.warnings import Row, concerning, general_row, warning_row
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.method import AT_TARGET

_LARGEST_LOG = 709


class Tabulation:
    """Gathers the rows of many analyses, so that each table is made once for them all.

    Attributes
    ----------
    columns
        Those of the instruments of each call of `add`, in the order that they would have alone.
    """

    def __init__(self, *, with_snps: bool = True) -> None:
        self.columns: list[tuple[str, ...]] = []
        self._with_snps = with_snps
        self._rows: dict[str, list[Row]] = {"estimates": [], "diagnostics": [], "warnings": []}
        self._snps: dict[str, list[tuple[Row, pl.DataFrame]]] = {
            "instruments": [],
            "exclusions": [],
        }

    def add(self, fits: Iterable[Fit], notices: Iterable[Notice] = ()) -> None:
        """Add the analyses of one design. `notices` concern it as a whole."""
        warnings, columns = list(map(general_row, notices)), list(SCHEMAS["instruments"])
        for fit in fits:
            labels = {"exposure": fit.analysis.exposure, "outcome": fit.analysis.outcome}
            own = [warning_row(warning, **labels) for warning in fit.warnings]
            self._rows["estimates"] += _estimates(fit, own)
            self._rows["diagnostics"] += _diagnostics(fit, own)
            warnings += own
            if self._with_snps:
                self._snps["instruments"].append((labels, instruments := _instruments(fit)))
                self._snps["exclusions"].append((labels, fit.analysis.exclusions))
                columns += instruments.columns if instruments.height else ()
        self._rows["warnings"] += ({**row, GROUP: len(self.columns)} for row in warnings)
        self.columns.append(tuple(dict.fromkeys(columns)))

    def tables(self) -> Tables:
        """Return the tables. Each warning has its `group`, and is not yet merged with its like."""
        schemas = {**SCHEMAS, "warnings": {**SCHEMAS["warnings"], GROUP: pl.Int64()}}
        tables = {name: pl.DataFrame(rows, schemas[name]) for name, rows in self._rows.items()}
        return tables | {name: _labelled(name, parts) for name, parts in self._snps.items()}


def _labelled(name: str, parts: Sequence[tuple[Row, pl.DataFrame]]) -> pl.DataFrame:
    """Return each analysis's SNPs in the order of the genome, after its labels."""
    if not (parts := [(labels, rows) for labels, rows in parts if rows.height]):
        return pl.DataFrame(schema=SCHEMAS[name])
    place = np.repeat(np.arange(len(parts)), [rows.height for _, rows in parts])
    labels = pl.DataFrame([labels for labels, _ in parts])[place]
    table = with_replaced(stacked(name, (rows for _, rows in parts)), labels)
    return in_genome_order(table, within=pl.Series(place))


def _estimates(fit: Fit, warnings: Sequence[Row]) -> list[Row]:
    rows: list[Row] = []
    for attempt in sorted(fit.estimates, key=lambda a: fit.analysis.labels.index(a.exposure)):
        row: dict[str, Any] = {
            "exposure": attempt.exposure,
            "outcome": fit.analysis.outcome,
            "method": attempt.method.name,
            "n_snps": fit.instruments.height,
            "status": attempt.status,
            "primary": attempt.method is fit.reported,
        }
        if estimate := attempt.finding:
            row |= {name: getattr(estimate, name) for name in (*INTERVAL, "n_snps")}
            row |= _odds_ratios(estimate, **fit.analysis.constants_of(fit.analysis.studies.outcome))
            row |= {
                **_remarks(estimate, concerning(warnings, row, fit.analysis.exposure)),
                "confidence_set": _pieces(estimate.confidence_set),
                "outliers": _outliers(fit.instruments, estimate),
            }
        rows.append(row)
    return rows


def _remarks(finding: Estimate | Statistic, warnings: Sequence[Row]) -> Row:
    checks = [vars(check) for check in finding.checks]
    return {
        "warnings": ",".join(dict.fromkeys(warning["code"] for warning in warnings)) or None,
        "details": _json(finding.details),
        "checks": json.dumps(checks, ensure_ascii=False) if checks else None,
    }


def _odds_ratios(
    estimate: Estimate, scale: str | None, case_share: float | None = None
) -> dict[str, float]:
    if scale == "log_odds":
        slope = 1.0
    elif scale == "linear" and case_share:
        slope = case_share * (1 - case_share)  # That of risk on log odds, at the sample's risk.
    else:
        return {}
    logs = {column: getattr(estimate, name) / slope for column, name in ODDS.items()}
    return {column: math.exp(log) for column, log in logs.items() if log < _LARGEST_LOG}


def _pieces(confidence_set: Sequence[tuple[float, float]] | None) -> str | None:
    if confidence_set is None:
        return None
    return json.dumps([[_strict(limit) for limit in piece] for piece in confidence_set])


def _outliers(instruments: pl.DataFrame, estimate: Estimate) -> str | None:
    if OUTLIER not in estimate.per_snp or not np.any(estimate.per_snp[OUTLIER]):
        return None
    flagged = instruments.with_columns(pl.Series("_flag", np.asarray(estimate.per_snp[OUTLIER])))
    site = pl.concat_str("chromosome", "base_pair_location", separator=":")
    row = pl.format("row {}", pl.int_range(1, pl.len() + 1))
    names = in_genome_order(flagged).select(pl.coalesce("rsid", site, row).filter("_flag"))
    return ",".join(names.to_series())


def _diagnostics(fit: Fit, warnings: Sequence[Row]) -> list[Row]:
    rows: list[Row] = []
    for attempt in fit.diagnostics:
        row: dict[str, Any] = {"exposure": attempt.exposure, "name": attempt.method.name}
        row |= {"outcome": fit.analysis.outcome, "status": attempt.status}
        if found := attempt.finding:
            test = {name: getattr(found, name) for name in TEST}
            row |= {**test, **_remarks(found, concerning(warnings, row, fit.analysis.exposure))}
        rows.append(row)
    return rows


def _instruments(fit: Fit) -> pl.DataFrame:
    if fit.instruments.is_empty():
        return fit.instruments
    table, carried = fit.instruments, carried_columns(fit.analysis)
    columns = {name: pl.Series([value] * table.height) for name, value in carried.items()}
    attempts: list[Attempt[Any, Any]] = [*fit.diagnostics, *fit.estimates]
    for attempt in attempts:
        for name, values in _per_snp(fit, attempt):
            is_taken = name in table or name in columns or name in SCHEMAS["instruments"]
            if (array := np.asarray(values)).dtype.kind == "f":
                array = np.where(np.isfinite(array), array, np.nan)
            column = pl.Series(array, nan_to_null=True)
            columns[f"{attempt.method.name}_{name}" if is_taken else name] = column
    return table.hstack([column.alias(name) for name, column in columns.items()])


def _per_snp(fit: Fit, attempt: Attempt[Any, Any]) -> Iterator[tuple[str, ArrayLike]]:
    """Name an estimator's values after it, and a trait's after the trait if the traits differ."""
    method = attempt.method
    prefix = f"{method.name}_" if isinstance(method, Estimator) else ""
    suffix = AT_TARGET if method.name.endswith(AT_TARGET) and not prefix else ""
    attempts: list[Attempt[Any, Any]] = [*fit.estimates, *fit.diagnostics]
    findings = [other.finding for other in attempts if other.method is method and other.finding]
    for name, values in (attempt.finding.per_snp if attempt.finding else {}).items():
        others = (found.per_snp.get(name, ()) for found in findings if found is not attempt.finding)
        if not all(np.array_equal(values, other, equal_nan=True) for other in others):
            yield f"{prefix}{name}{suffix}:{attempt.exposure}", values
        elif attempt.finding is findings[0]:
            yield f"{prefix}{name}{suffix}", values


def _json(details: Mapping[str, Detail]) -> str | None:
    return json.dumps({key: _strict(value) for key, value in details.items()}) if details else None


def _strict(value: Detail) -> Detail:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
