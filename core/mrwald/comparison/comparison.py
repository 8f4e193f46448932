"""`mrwald.compare`, and what it returns."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, TypeAlias

import polars as pl

from mrwald.comparison.caveats import META_ASSUMES_INDEPENDENCE, about_matching
from mrwald.comparison.meta_analysis import Agreement, meta_rows
from mrwald.comparison.populations import Population, Record, estimator_of, own_columns
from mrwald.errors import EstimationError, InputError
from mrwald.estimation.choice import listed
from mrwald.model.notice import Notice
from mrwald.output.storage import subset
from mrwald.output.summary_table import ANALYSIS
from mrwald.output.tables import INTERVAL
from mrwald.output.warnings import warnings_on
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.plugins.method import AT_TARGET
from mrwald.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Saved: TypeAlias = Result | str | os.PathLike[str]

_WARNINGS = pl.Schema(dict.fromkeys(("code", "severity", "message"), pl.String()))
_MOST_NAMED: Final = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Whether a causal effect differs between target populations.

    Attributes
    ----------
    statistic, df, p_value
        The F test that the effect is the same in all the populations. Each is None where several
        pairs of an exposure and an outcome were compared. For single regions, the second of the
        degrees of freedom is None, which stands for infinity.
    meta
        One row for each exposure and outcome: the meta-analysis, and that test's p-value as
        `p_difference`, each with its false discovery rate. `status` says why either is missing.
    estimates
        One row for each `population`, with the analysis and the estimate that were compared, which
        is for `per` units of the exposure.
    differences
        One row for each two populations: the effect in `population` less that in `reference`, the
        number of SNPs that they share, and the correlation of their estimates. No p-value here is
        adjusted for the number of rows.
    warnings
        A `code`, a `severity` and a `message` each.
    """

    statistic: float | None
    df: tuple[int, int | None] | None
    p_value: float | None
    meta: pl.DataFrame = field(default_factory=pl.DataFrame)
    estimates: pl.DataFrame
    differences: pl.DataFrame
    warnings: pl.DataFrame

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the estimates and their differences as a forest plot, and return its figure."""
        from mrwald.comparison.forest import forest  # Slow to import: it draws.
        from mrwald.reporting.figures.rendering import draw_on, new_axes

        drawing = forest(self.estimates, self.differences, self.meta, self.p_value)
        axes = new_axes(drawing) if ax is None else [ax]
        draw_on(axes, drawing)
        return axes[0].figure.figure


def compare(
    *results: Saved | Sequence[Saved] | Mapping[str, Saved],
    exposure: str | Sequence[str] | None = None,
    outcome: str | Sequence[str] | None = None,
    method: str | None = None,
    plugins: PluginManager | None = None,
) -> Comparison:
    """Test whether a causal effect differs between target populations, and meta-analyse it.

    The populations must share no people, and must measure each trait in the same unit. They may
    share SNPs, and should: a SNP's pleiotropy then cancels in the difference, which the test
    allows for. The test is mrwald's own, supported by simulation and not peer-reviewed.

    Parameters
    ----------
    results
        One result for each population, or the folder that it was saved in. Give them one by one,
        as a list, or as a mapping from each population's label.
    exposure, outcome
        The labels of the analyses to compare. By default they are all those in each result's
        summary, matched by their labels where a result has several.
    method
        The estimator to compare; by default, the one that each result reports.
    plugins
        As in `mrwald.run`.

    Examples
    --------
    >>> found = mrwald.compare({"EUR": "results_eur", "EAS": "results_eas"})  # doctest: +SKIP
    >>> found.p_value, found.differences  # doctest: +SKIP
    """
    plugins = given_or_installed(plugins)
    loaded = {
        k: v if isinstance(v, Result) else Result.load(v) for k, v in _labelled(results).items()
    }
    wanted = {"exposure": listed(exposure), "outcome": listed(outcome)}
    pairs = _matched({label: _chosen(label, result, wanted) for label, result in loaded.items()})
    rows: list[dict[str, Any]] = []
    compared: list[tuple[Record, Agreement]] = []
    notices: list[Notice] = []
    for question, analyses in pairs:
        populations, reasons, found = [], [], []
        for label, labels in analyses.items():
            try:
                one, doubts = _population(label, loaded[label], labels, method, plugins)
            except InputError as error:
                reasons.append(str(error))
            else:
                populations.append(one)
                found += doubts
        if len(pairs) == 1 and reasons:
            raise InputError(reasons[0])
        if len(populations) < 2:
            rows.append({**question, "status": " ".join(reasons) or "only one result has it"})
            continue
        agreement = Agreement(populations)
        rows.append({**question, **agreement.row()})
        found += [*about_matching(populations, agreement.matching), *agreement.notices]
        of = "{exposure} on {outcome}: ".format(**question) if len(pairs) > 1 else ""
        for notice in found:
            is_general = notice.code == META_ASSUMES_INDEPENDENCE.code
            notices.append(notice if is_general else replace(notice, message=of + notice.message))
        if len(pairs) == 1 or rows[-1]["status"] == "ok":
            compared.append((question, agreement))
    if not compared and not notices:
        raise InputError(f"No pair could be compared. {rows[0]['status']}")
    test = compared[0][1].contrasts if len(pairs) == 1 else None
    statistic, p_value = test.overall() if test else (None, None)
    return Comparison(
        statistic=statistic,
        df=test.df if test else None,
        p_value=p_value,
        meta=meta_rows(rows).drop("population", "method", "severity"),
        estimates=pl.DataFrame(
            [_estimate(one) for _, agreement in compared for one in agreement.populations],
            schema_overrides={"outcome_scale": pl.String} if compared else None,
        ),
        differences=pl.DataFrame([row for pair in compared for row in _differences(*pair)]),
        warnings=pl.DataFrame(list(map(vars, dict.fromkeys(notices))), schema=_WARNINGS),
    )


def _labelled(given: Sequence[Saved | Sequence[Saved] | Mapping[str, Saved]]) -> dict[str, Saved]:
    entries: list[tuple[str | None, Saved]] = []
    for item in given:
        if isinstance(item, Mapping):
            entries += item.items()
        elif isinstance(item, Sequence) and not isinstance(item, str):
            entries += [(None, saved) for saved in item]
        else:
            entries.append((None, item))
    if not all(isinstance(saved, Result | str | os.PathLike) for _, saved in entries):
        raise InputError("Give compare results of mrwald.run, or the folders that --out wrote.")
    if len(entries) < 2:
        raise InputError("compare needs two or more results, one for each target population.")
    names = [label or _own_name(saved) for label, saved in entries]
    labels = [
        f"{name} ({number})" if names.count(name) > 1 else name
        for number, name in enumerate(names, start=1)
    ]
    return dict(zip(labels, (saved for _, saved in entries), strict=True))


def _own_name(saved: Saved) -> str:
    if not isinstance(saved, Result):
        return Path(saved).resolve().name
    outcomes = saved.estimates["outcome"].unique()
    return str(outcomes[0]) if len(outcomes) == 1 else "population"


def _chosen(label: str, result: Result, wanted: Mapping[str, Collection[str]]) -> list[Record]:
    """Return the reported analyses that the labels leave, or those that they name."""
    records = result.provenance["analyses"]
    if any(record.get("trait") for record in records):
        raise InputError(
            f"{label} is a multivariable result, which compare cannot take. Compare analyses of "
            "one trait."
        )
    rows = result.summary.select("exposure", *ANALYSIS.values(), outcome="analysis_outcome")
    rows = rows.drop_nulls()
    if wanted["exposure"] and not rows["exposure"].is_in(list(wanted["exposure"])).any():
        rows = pl.DataFrame([{role: record[role] for role in ANALYSIS} for record in records])
        rows = rows.with_columns(**{name: role for role, name in ANALYSIS.items()})
    for role in (role for role in wanted if wanted[role]):
        if (kept := rows.filter(pl.col(role).is_in(list(wanted[role])))).is_empty():
            raise InputError(f"{_has(label, role, rows.to_dicts())} None was named with --{role}.")
        rows = kept
    return list(rows.to_dicts())


def _matched(chosen: Mapping[str, Sequence[Record]]) -> list[tuple[Record, dict[str, Record]]]:
    """Return each exposure and outcome, with its analysis in each result that has it.

    Where every result has one exposure, say, they are taken for the same whatever their labels.
    """
    several = {
        role: label
        for role in ANALYSIS
        for label, rows in chosen.items()
        if len({row[role] for row in rows}) > 1
    }
    pairs: dict[tuple[str, ...], dict[str, Record]] = defaultdict(dict)
    for label, rows in chosen.items():
        for row in rows:
            pairs[tuple(row[role] for role in several)][label] = row
    if all(len(analyses) < 2 for analyses in pairs.values()):
        role, label = several.popitem()
        raise InputError(
            f"No two results have an exposure and an outcome with the same labels. "
            f"{_has(label, role, chosen[label])} Name exactly one of them with --{role}, which "
            "can be repeated where the results' labels differ."
        )
    return [
        ({k: "/".join(dict.fromkeys(row[k] for row in own.values())) for k in ANALYSIS}, own)
        for own in pairs.values()
    ]


def _has(label: str, role: str, rows: Sequence[Record]) -> str:
    names = list(dict.fromkeys(row[role] for row in rows))
    more = f" and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
    return f"As its {role}, {label} has {', '.join(names[:_MOST_NAMED])}{more}."


def _population(
    label: str, result: Result, row: Record, method: str | None, plugins: PluginManager
) -> tuple[Population, list[Notice]]:
    """Return one analysis of a result, with the serious warnings that it has there."""
    labels = {role: row[name] for role, name in ANALYSIS.items()}
    own = subset(result, [(labels["exposure"], labels["outcome"])])
    record = next(r for r in own.provenance["analyses"] if labels.items() <= r.items())
    rows, instruments = own.estimates.filter(**labels), own.instruments.filter(**labels)
    if record["failure"]:
        raise InputError(f"{label} has no estimate to compare. {record['failure']}")
    if (
        saved := rows.filter(pl.col("method") == method if method else "primary", status="ok")
    ).height:
        estimate = saved.row(0, named=True)
    elif method is None:
        raise InputError(f"{label} has no estimate to compare: no method gave one.")
    else:
        estimate = labels | _refitted(label, method, instruments, record, own.provenance, plugins)
    marked = saved.vstack(rows.filter("primary")).head(1).to_dicts()
    doubts = (w for row in marked for w in warnings_on(own.warnings, row).to_dicts())
    one = Population(
        label=label,
        estimate=estimate,
        record=record,
        run=own.provenance,
        instruments=instruments,
        plugins=plugins,
    )
    return one, list(
        dict.fromkeys(
            Notice(doubt["code"], f"In {label}: {doubt['message']}", "serious")
            for doubt in doubts
            if doubt["severity"] == "serious"
        )
    )


def _refitted(
    label: str, method: str, snps: pl.DataFrame, record: Record, run: Record, plugins: PluginManager
) -> dict[str, Any]:
    """Return the row of a method that the run did not have."""
    declared = plugins.estimators.get(method.removesuffix(AT_TARGET))
    if (declared and declared.region) or snps.is_empty():
        raise InputError(f"{label} has no estimate by {method}. Run it with `--method {method}`.")
    fit, data = estimator_of(method, own_columns(snps), record, run, plugins)
    try:
        found = fit(data)
    except EstimationError as error:
        raise InputError(
            f"{label}: {method} has no estimate ({error}). Choose another --method."
        ) from error
    return {
        **{name: getattr(found, name) * (record.get("per") or 1) for name in INTERVAL},
        "method": method,
        "n_snps": found.n_snps,
        "p_value": found.p_value,
    }


def _estimate(one: Population) -> dict[str, Any]:
    own = {name: one.estimate[name] for name in (*ANALYSIS, "method", "n_snps", *INTERVAL)}
    scale = {"outcome_scale": one.record["outcome_scale"], "per": float(one.record.get("per") or 1)}
    return {"population": one.label, **own, **scale}


def _differences(question: Record, agreement: Agreement) -> Iterator[dict[str, Any]]:
    for (i, reference), (j, one) in combinations(enumerate(agreement.populations), 2):
        difference = agreement.contrasts.difference(j, i)
        yield {
            "population": one.label,
            "reference": reference.label,
            **dict(zip(("difference", *INTERVAL[1:]), difference, strict=True)),
            "shared_snps": agreement.matching.shared(i, j)[0].size,
            "correlation": agreement.correlation[i, j],
            **question,
        }
