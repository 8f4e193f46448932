"""`mrwald.compare`, and what it returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import polars as pl

from mrwald.comparison.caveats import caveats
from mrwald.comparison.contrasts import Contrasts, correlation_of
from mrwald.comparison.populations import (
    Population,
    chosen_analysis,
    identified,
    population,
    shared,
    side_by_side,
)
from mrwald.errors import InputError
from mrwald.estimation.choice import listed
from mrwald.output.tables import INTERVAL
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Saved: TypeAlias = Result | str | os.PathLike[str]

_WARNINGS = pl.Schema(dict.fromkeys(("code", "severity", "message"), pl.String()))


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """Whether a causal effect differs between target populations.

    Attributes
    ----------
    statistic, df, p_value
        The F test that the effect is the same in all the populations.
    estimates
        One row for each `population`, with the analysis and the estimate that were compared.
    differences
        One row for each pair: the effect in `population` less that in `reference`, the number of
        SNPs that they share, and the correlation of their estimates. No p-value here is adjusted
        for the number of pairs.
    warnings
        A `code`, a `severity` and a `message` each.
    """

    statistic: float
    df: tuple[int, int]
    p_value: float
    estimates: pl.DataFrame
    differences: pl.DataFrame
    warnings: pl.DataFrame

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the estimates and their differences as a forest plot, and return its figure."""
        from mrwald.comparison.forest import forest  # Slow to import: it draws.
        from mrwald.reporting.figures.rendering import draw_on, new_axes

        drawing = forest(self.estimates, self.differences, self.p_value)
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
    """Test whether a causal effect differs between target populations.

    The populations must share no people, and must measure each trait in the same unit. They may
    share SNPs, and should: a SNP's pleiotropy then cancels in the difference, which the test
    allows for. The test is mrwald's own, supported by simulation and not peer-reviewed.

    Parameters
    ----------
    results
        One result for each population, or the folder that it was saved in. Give them one by one,
        as a list, or as a mapping from each population's label.
    exposure, outcome
        The labels of the analyses to compare, where a result has several. By default the exposure
        is `pooled`, if there is one.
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
    populations = []
    for label, saved in _labelled(results).items():
        result = saved if isinstance(saved, Result) else Result.load(saved)
        record = chosen_analysis(label, result, listed(exposure), listed(outcome))
        populations.append(population(label, result, record, method, plugins))
    tables = identified([one.snps for one in populations])
    return _comparison([replace(p, snps=t) for p, t in zip(populations, tables, strict=True)])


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


def _comparison(populations: Sequence[Population]) -> Comparison:
    estimates = pl.DataFrame(
        [
            {"population": one.label}
            | {name: one.record[name] for name in ("exposure", "outcome")}
            | {"method": one.method}
            | {name: getattr(one.estimate, name) for name in ("n_snps", *INTERVAL)}
            | {"outcome_scale": one.record["outcome_scale"]}
            for one in populations
        ],
        schema_overrides={"outcome_scale": pl.String},
    )
    tables = [one.snps for one in populations]
    correlation = correlation_of(side_by_side(tables, "influence"))
    labels = estimates["population"].to_list()
    beta, se = estimates["beta"].to_numpy(), estimates["se"].to_numpy()
    contrasts = Contrasts(labels, beta, se, correlation, min(estimates["n_snps"]))
    differences = [
        {"population": labels[j], "reference": labels[i]}
        | contrasts.difference(j, i)._asdict()
        | {"shared_snps": shared(tables[i], tables[j], "influence").height}
        | {"correlation": correlation[i, j]}
        for i, j in combinations(range(len(populations)), 2)
    ]
    statistic, p_value = contrasts.overall()
    return Comparison(
        statistic=statistic,
        df=contrasts.df,
        p_value=p_value,
        estimates=estimates,
        differences=pl.DataFrame(differences),
        warnings=pl.DataFrame([vars(notice) for notice in caveats(populations)], schema=_WARNINGS),
    )
