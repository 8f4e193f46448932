"""The rows that the fit of one analysis adds to the tables of a result."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from mrwald.estimation.carried_columns import carried_columns
from mrwald.estimation.fits import Attempt, Fit
from mrwald.model.findings import OUTLIER, Detail, Estimate
from mrwald.model.notice import SEVERITIES, Notice
from mrwald.output.tables import INTERVAL, ODDS, SCHEMAS, TEST, Tables, in_genome_order
from mrwald.plugins.estimators import Estimator
from mrwald.plugins.method import AT_TARGET

_LARGEST_LOG = 709


def tabulate(fit: Fit) -> Tables:
    """Return the rows that one analysis adds to each table."""
    labels = {"exposure": fit.analysis.exposure, "outcome": fit.analysis.outcome}
    instruments = _instruments(fit)
    records = {
        "estimates": _estimates(fit),
        "diagnostics": _diagnostics(fit),
        "warnings": _warnings(fit),
    }
    tables = {
        name: pl.DataFrame([labels | row for row in rows], schema=SCHEMAS[name])
        for name, rows in records.items()
    }
    for name, rows in (("instruments", instruments), ("exclusions", fit.analysis.exclusions)):
        if not rows.is_empty():
            labelled = rows.with_columns(**{key: pl.lit(label) for key, label in labels.items()})
            tables[name] = in_genome_order(labelled)
    return tables


def _estimates(fit: Fit) -> list[dict[str, Any]]:
    rows = []
    for attempt in sorted(fit.estimates, key=lambda a: fit.analysis.labels.index(a.exposure)):
        row: dict[str, Any] = {
            "exposure": attempt.exposure,
            "method": attempt.method.name,
            "n_snps": fit.instruments.height,
            "status": attempt.status,
            "primary": attempt.method is fit.reported,
        }
        if estimate := attempt.finding:
            is_log_odds = fit.analysis.scales.get("outcome") == "log_odds"
            row |= {name: getattr(estimate, name) for name in (*INTERVAL, "n_snps")}
            row |= _odds_ratios(estimate) if is_log_odds else {}
            row |= {
                "warnings": _codes(fit, attempt, _diagnostics_of(fit, attempt)),
                "details": _json(estimate.details),
                "confidence_set": _pieces(estimate.confidence_set),
                "outliers": _outliers(fit.instruments, estimate),
            }
        rows.append(row)
    return rows


def _diagnostics_of(fit: Fit, estimate: Attempt[Any, Any]) -> list[Attempt[Any, Any]]:
    """The diagnostics that looked at none but this estimate's studies."""
    return [
        diagnostic
        for diagnostic in fit.diagnostics
        if diagnostic.finding
        and set(diagnostic.method.roles) <= set(estimate.method.roles)
        and diagnostic.exposure in (estimate.exposure, fit.analysis.exposure)
    ]


def _odds_ratios(estimate: Estimate) -> dict[str, float]:
    logs = {column: getattr(estimate, name) for column, name in ODDS.items()}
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


def _diagnostics(fit: Fit) -> list[dict[str, Any]]:
    rows = []
    for attempt in fit.diagnostics:
        row: dict[str, Any] = {"exposure": attempt.exposure, "name": attempt.method.name}
        row["status"] = attempt.status
        if found := attempt.finding:
            test = {name: getattr(found, name) for name in TEST}
            row |= test | {"warnings": _codes(fit, attempt, []), "details": _json(found.details)}
        rows.append(row)
    return rows


def _instruments(fit: Fit) -> pl.DataFrame:
    if fit.instruments.is_empty():
        return fit.instruments
    table = fit.instruments.with_columns(**carried_columns(fit.analysis))
    columns: dict[str, pl.Series] = {}
    attempts: list[Attempt[Any, Any]] = [*fit.diagnostics, *fit.estimates]
    for attempt in attempts:
        for name, values in _per_snp(fit, attempt):
            is_taken = name in table or name in columns or name in SCHEMAS["instruments"]
            if (array := np.asarray(values)).dtype.kind == "f":
                array = np.where(np.isfinite(array), array, np.nan)
            column = pl.Series(array, nan_to_null=True)
            columns[f"{attempt.method.name}_{name}" if is_taken else name] = column
    return table.with_columns(**columns)


def _per_snp(fit: Fit, attempt: Attempt[Any, Any]) -> Iterator[tuple[str, ArrayLike]]:
    """Name an estimator's values after it, and a trait's after the trait if the traits differ."""
    method = attempt.method
    prefix = f"{method.name}_" if isinstance(method, Estimator) else ""
    suffix = AT_TARGET if method.name.endswith(AT_TARGET) and not prefix else ""
    attempts: list[Attempt[Any, Any]] = [*fit.estimates, *fit.diagnostics]
    findings = [other.finding for other in attempts if other.method is method and other.finding]
    for name, values in (attempt.finding.per_snp if attempt.finding else {}).items():
        others = (found.per_snp.get(name, ()) for found in findings)
        if not all(np.array_equal(values, other, equal_nan=True) for other in others):
            yield f"{prefix}{name}{suffix}:{attempt.exposure}", values
        elif attempt.finding is findings[0]:
            yield f"{prefix}{name}{suffix}", values


def _warnings(fit: Fit) -> list[dict[str, Any]]:
    attempts: list[Attempt[Any, Any]] = [*fit.estimates, *fit.diagnostics]
    of_all = [*fit.analysis.notices, *(warning.notice for warning in fit.design_warnings)]
    return [vars(notice) for notice in of_all] + [
        {**vars(notice), "exposure": attempt.exposure, "method": attempt.method.name}
        for attempt in attempts
        for notice in attempt.notices
    ]


def _codes(fit: Fit, own: Attempt[Any, Any], others: Sequence[Attempt[Any, Any]]) -> str | None:
    analysis = fit.analysis
    of_studies = (n for role in own.method.roles for n in analysis.study_notices.get(role, ()))
    notices: list[Notice] = [n for n in (*of_studies, *analysis.notices) if n.severity == "serious"]
    notices += [notice for notice, methods in fit.design_warnings if own.method.name in methods]
    notices += own.notices
    # A diagnostic's note is about that diagnostic, and casts no doubt on an estimate.
    notices += [n for attempt in others for n in attempt.notices if n.severity != "note"]
    notices.sort(key=lambda notice: SEVERITIES.index(notice.severity))
    return ",".join(dict.fromkeys(notice.code for notice in notices)) or None


def _json(details: Mapping[str, Detail]) -> str | None:
    return json.dumps({key: _strict(value) for key, value in details.items()}) if details else None


def _strict(value: Detail) -> Detail:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
