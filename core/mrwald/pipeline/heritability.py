"""`mrwald.ldsc`: heritability, genetic correlation and sample overlap, by LD-score regression."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.ld_scores.gathering import sample_of, with_scores
from mrwald.ld_scores.score_files import LDScores
from mrwald.ld_scores.score_regression import (
    Line,
    Measured,
    fit_errors,
    fit_pair,
    fit_study,
    jackknife,
)
from mrwald.ld_scores.shared_snps import Scored, in_common, scored
from mrwald.model.arguments import require_progress, require_type
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.source import PathLike, Studies
from mrwald.model.study import Study
from mrwald.output.tables import general_warnings
from mrwald.pipeline.designs import labelled
from mrwald.pipeline.scans import local_scanner
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.inputs import Input, Progress, has_effects, open_input

LD_SCORES_INCOMPLETE: Final = WarningKind(
    "ld_scores_incomplete",
    severity="warning",
    meaning="An LD-score regression has few SNPs, or its scores lack the file that counts the SNPs "
    "they were summed over.",
    remedy="Give whole GWAS files, and the scores as they were published.",
)
# The method's authors advise no fewer.
_ENOUGH_SNPS: Final = 200_000


def _with_errors(*names: str) -> dict[str, pl.DataType]:
    return {name + suffix: pl.Float64() for name in names for suffix in ("", "_se")}


_STUDIES: Final = pl.Schema(
    {"study": pl.String(), "n_snps": pl.Int64(), "mean_chi2": pl.Float64()}
    | _with_errors("h2", "intercept")
)
_PAIRS: Final = pl.Schema(
    {"study_1": pl.String(), "study_2": pl.String(), "n_snps": pl.Int64()}
    | _with_errors("rg")
    | {"rg_p_value": pl.Float64()}
    | _with_errors("intercept", "overlap", "h2_1", "intercept_1", "h2_2", "intercept_2")
)


@dataclass(frozen=True, eq=False)
class Heritabilities:
    """What `mrwald.ldsc` finds, as Polars frames. Each estimate has a column ending in `_se` too.

    Attributes
    ----------
    studies
        Each study's `h2`, on the observed scale, and its `intercept`.
    pairs
        Each pair's genetic correlation `rg` and cross-trait `intercept`, and `overlap`: that
        intercept without the SNPs of large effect, which `mrwald.run` leaves out too. `h2_1`
        and the like are each study's own, fitted in one step to the SNPs of the pair.
    """

    studies: pl.DataFrame
    pairs: pl.DataFrame
    warnings: pl.DataFrame


def ldsc(
    studies: Studies,
    *,
    ld_scores: PathLike,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Heritabilities:
    """Estimate each study's heritability, and each pair's genetic correlation and overlap.

    Parameters
    ----------
    studies
        One whole GWAS, a list of them, or a mapping of label to study. Each needs sample sizes.
    ld_scores
        The LD scores of their population: a file, the folder or prefix of one for each
        chromosome, or a name from `mrwald.fetch`.
    plugins, progress
        As for `mrwald.run`.
    """
    require_type("ld_scores", ld_scores, str | os.PathLike, "a path")
    require_progress(progress)
    plugins, scores = given_or_installed(plugins), LDScores.open(ld_scores, most=None)
    opened = dict(_opened(study, plugins) for study in labelled("exposure", studies))
    # A sample of each study's rows goes through the usual checks, which notice a mistaken column.
    requests = [(one, with_scores(sample_of(scores), [scores])) for one in opened]
    found = list(local_scanner(opened, progress)(requests))
    snps = {study.label: scored(study, scores) for study in found}
    stated = scores.common_snps()
    count = stated or scores.table.height
    notices = [*plugins.warnings, *(notice for study in found for notice in study.notices)]
    notices += _about_scores(scores, snps, is_counted=bool(stated))
    return Heritabilities(
        pl.DataFrame([_study(label, one, count) for label, one in snps.items()], _STUDIES),
        pl.DataFrame([_pair(*pair, snps, count) for pair in combinations(snps, 2)], _PAIRS),
        general_warnings(notices)["warnings"],
    )


def _opened(study: Input, plugins: PluginManager) -> tuple[Input, Study]:
    """Open a study, which may have z-scores in place of effects."""
    by_p_values = replace(study, role="selection")
    opened = open_input(by_p_values, plugins)
    if not has_effects(opened) and "effect_allele" in opened.columns:
        return by_p_values, opened
    return study, opened if has_effects(opened) else open_input(study, plugins)


def _study(label: str, snps: Scored, count: float) -> dict[str, Any]:
    study = snps.at(snps.is_usable)
    line = fit_study(study, snps.ld.at(snps.is_usable))
    row = {"study": label, "n_snps": study.z.size, "mean_chi2": float(np.mean(study.z**2))}
    return row | _heritability(line, count)


def _pair(first: str, second: str, snps: dict[str, Scored], count: float) -> dict[str, Any]:
    shared = in_common(snps[first], snps[second])
    fit = fit_pair(*shared)
    rg = fit.genetic_correlation
    return {
        "study_1": first,
        "study_2": second,
        "n_snps": fit.n_snps,
        **(_cells("rg", rg) if rg else {}),
        "rg_p_value": math.erfc(abs(rg.value) / rg.se / math.sqrt(2)) if rg and rg.se else None,
        **_cells("intercept", jackknife(fit.cross.intercept)),
        **_cells("overlap", jackknife(fit_errors(*shared).cross.intercept)),
        **_heritability(fit.first, count, "_1"),
        **_heritability(fit.second, count, "_2"),
    }


def _heritability(line: Line, count: float, suffix: str = "") -> dict[str, float]:
    h2, intercept = jackknife(count * line.slope), jackknife(line.intercept)
    return _cells(f"h2{suffix}", h2) | _cells(f"intercept{suffix}", intercept)


def _cells(name: str, measured: Measured) -> dict[str, float]:
    return {name: measured.value, f"{name}_se": measured.se}


def _about_scores(
    scores: LDScores, snps: dict[str, Scored], *, is_counted: bool
) -> Iterator[Notice]:
    if not is_counted:
        yield LD_SCORES_INCOMPLETE(
            f"{scores.name} has no .l2.M_5_50 file beside it, so h2 is that of its own "
            f"{scores.table.height:,} SNPs. No intercept or genetic correlation depends on this.",
            "Put the number of common SNPs that the scores were summed over in that file.",
        )
    counts = {label: np.count_nonzero(study.is_usable) for label, study in snps.items()}
    if few := [f"{label} ({count:,})" for label, count in counts.items() if count < _ENOUGH_SNPS]:
        finding = (
            f"Under {_ENOUGH_SNPS:,} SNPs have an LD score in {', '.join(few)}, so the estimates "
            "are imprecise, and may not hold for the whole genome."
        )
        yield replace(LD_SCORES_INCOMPLETE(finding, ""), severity="note")
