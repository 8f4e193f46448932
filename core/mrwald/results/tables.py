"""The five tables of a result, and how the fit of one analysis fills them."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.estimation.fitting import Attempt, Fit
from mrwald.model.columns import MEASURES, ROLES, VARIANT_SCHEMA
from mrwald.model.findings import Detail, Estimate
from mrwald.model.notice import Notice

_TEXT, _NUMBER = pl.String(), pl.Float64()
_LABELS = {"exposure": _TEXT, "outcome": _TEXT}
_INTERVAL = ("beta", "se", "ci_low", "ci_high", "p_value")
_ODDS = {"odds_ratio": "beta", "odds_ratio_ci_low": "ci_low", "odds_ratio_ci_high": "ci_high"}
_TEST = ("statistic", "df", "p_value")
_LARGEST_LOG = 709

SCHEMAS: Final[Mapping[str, Mapping[str, pl.DataType]]] = {
    "estimates": {
        **_LABELS,
        "method": _TEXT,
        "n_snps": pl.Int64(),
        **dict.fromkeys(_INTERVAL, _NUMBER),
        "status": _TEXT,
        "primary": pl.Boolean(),
        **dict.fromkeys(_ODDS, _NUMBER),
        "warnings": _TEXT,
        "details": _TEXT,
    },
    "diagnostics": {
        **_LABELS,
        "name": _TEXT,
        **dict.fromkeys(_TEST, _NUMBER),
        **dict.fromkeys(("status", "warnings", "details"), _TEXT),
    },
    "instruments": {
        **_LABELS,
        **VARIANT_SCHEMA,
        **{f"{measure}_{role}": _NUMBER for role in ROLES for measure in MEASURES},
        "p_selection": _NUMBER,
    },
    "exclusions": {
        **_LABELS,
        **VARIANT_SCHEMA,
        **dict.fromkeys(("step", "study", "reason", "detail"), _TEXT),
    },
    "warnings": dict.fromkeys(("code", "message", "exposure", "outcome", "method"), _TEXT),
}

Tables = dict[str, pl.DataFrame]


def tabulate(fit: Fit) -> Tables:
    """Return the rows that one analysis adds to each table."""
    labels = {"exposure": fit.analysis.exposure, "outcome": fit.analysis.outcome}
    records = {
        "estimates": _estimates(fit),
        "diagnostics": _diagnostics(fit),
        "warnings": _warnings(fit),
    }
    tables = {
        name: pl.DataFrame([labels | row for row in rows], schema=SCHEMAS[name])
        for name, rows in records.items()
    }
    for name, rows in (("instruments", _instruments(fit)), ("exclusions", fit.analysis.exclusions)):
        if not rows.is_empty():
            labelled = rows.with_columns(**{key: pl.lit(label) for key, label in labels.items()})
            tables[name] = in_genome_order(labelled)
    return tables


def combine(parts: Iterable[Mapping[str, pl.DataFrame]]) -> Tables:
    """Stack the tables of several analyses. Per-SNP diagnostics follow the fixed columns."""
    listed = list(parts)
    tables = {
        name: pl.concat(
            [pl.DataFrame(schema=schema), *(part[name] for part in listed if name in part)],
            how="diagonal",
            rechunk=True,
        )
        for name, schema in SCHEMAS.items()
    }
    return tables | {"warnings": tables["warnings"].unique(maintain_order=True)}


def general_warnings(notices: Iterable[Notice]) -> Tables:
    """Return the rows of warnings that belong to no one analysis."""
    rows = [{"code": notice.code, "message": notice.message} for notice in notices]
    return {"warnings": pl.DataFrame(rows, schema=SCHEMAS["warnings"])}


def in_genome_order(variants: pl.DataFrame) -> pl.DataFrame:
    """Sort by chromosome, position, rsID and alleles."""
    number = pl.col("chromosome").cast(pl.Int32, strict=False)
    keys = ["chromosome", "base_pair_location", "rsid", "effect_allele", "other_allele"]
    return variants.sort(number, *keys, nulls_last=True, maintain_order=True)


def _estimates(fit: Fit) -> list[dict[str, Any]]:
    answered = [attempt.method for attempt in fit.estimates if attempt.finding]
    primary = min(answered, key=lambda method: (-method.priority, method.name), default=None)
    rows = []
    for attempt in fit.estimates:
        row: dict[str, Any] = {
            "method": attempt.method.name,
            "n_snps": fit.instruments.height,
            "status": attempt.status,
            "primary": attempt.method is primary,
        }
        if estimate := attempt.finding:
            needs = set(attempt.method.roles)
            diagnosed = [d for d in fit.diagnostics if d.finding and set(d.method.roles) <= needs]
            row |= {name: getattr(estimate, name) for name in (*_INTERVAL, "n_snps")}
            row |= _odds_ratios(estimate) if fit.analysis.outcome_scale == "log_odds" else {}
            row |= {"warnings": _codes(fit, attempt, diagnosed), "details": _json(estimate.details)}
        rows.append(row)
    return rows


def _odds_ratios(estimate: Estimate) -> dict[str, float]:
    logs = {column: getattr(estimate, name) for column, name in _ODDS.items()}
    return {column: math.exp(log) for column, log in logs.items() if log < _LARGEST_LOG}


def _diagnostics(fit: Fit) -> list[dict[str, Any]]:
    rows = []
    for attempt in fit.diagnostics:
        row: dict[str, Any] = {"name": attempt.method.name, "status": attempt.status}
        if found := attempt.finding:
            row |= {name: getattr(found, name) for name in _TEST}
            row |= {"warnings": _codes(fit, attempt, []), "details": _json(found.details)}
        rows.append(row)
    return rows


def _instruments(fit: Fit) -> pl.DataFrame:
    table = fit.instruments
    for attempt in fit.diagnostics:
        for name, values in (attempt.finding.per_snp if attempt.finding else {}).items():
            taken = name in table or name in SCHEMAS["instruments"]
            column = pl.Series(f"{attempt.method.name}_{name}" if taken else name, np.array(values))
            table = table.with_columns(column.set(~column.is_finite(), None))
    return table


def _warnings(fit: Fit) -> list[dict[str, Any]]:
    attempts: list[Attempt[Any, Any]] = [*fit.estimates, *fit.diagnostics]
    raised: list[tuple[Notice, str | None]] = [(n, None) for n in fit.analysis.notices]
    raised += [(notice, None) for notice, _ in fit.guards]
    raised += [(notice, attempt.method.name) for attempt in attempts for notice in attempt.notices]
    return [{"code": n.code, "message": n.message, "method": method} for n, method in raised]


def _codes(fit: Fit, own: Attempt[Any, Any], others: Sequence[Attempt[Any, Any]]) -> str | None:
    notices = [notice for notice, affected in fit.guards if own.method.name in affected]
    notices += [notice for attempt in (own, *others) for notice in attempt.notices]
    return ",".join(dict.fromkeys(notice.code for notice in notices)) or None


def _json(details: Mapping[str, Detail]) -> str | None:
    def strict(value: Detail) -> Detail:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    return json.dumps({key: strict(value) for key, value in details.items()}) if details else None
