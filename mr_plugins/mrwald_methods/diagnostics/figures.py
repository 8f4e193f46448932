"""The figures that show what one method found."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import polars as pl

import mrwald
from mrwald import InputError
from mrwald_methods import checks


@mrwald.figure("heterogeneity", title="Do the SNPs act alike in both populations?", default=False)
def heterogeneity_figure(view: "mrwald.AnalysisView") -> Any:
    """Each SNP's effect on the exposure in the two populations, with 95% intervals. The classical
    methods assume that the points lie on the line, within their errors.
    """
    gap = pl.col("beta_target_exposure") - pl.col("beta_exposure")
    variance = pl.col("se_target_exposure") ** 2 + pl.col("se_exposure") ** 2
    cutoff = NormalDist().inv_cdf(checks.LEVEL / 2 / max(view.snps.height, 1))
    differs = view.snps.select((gap**2 > cutoff**2 * variance).fill_null(False)).to_series()
    test = view.diagnostics.get("population_heterogeneity")
    return view.scatter(
        up="target_exposure",
        lines={"Equal effects": (1, 0)},
        marks={"Differ after Bonferroni": differs.to_numpy()},
        note=checks.p_equals(test["p_value"]) if test else "",
    )


@mrwald.figure(title="The region in each study")
def region(view: "mrwald.AnalysisView") -> Any:
    """Each SNP's association, shaded by its LD with the exposure's strongest SNP in the outcome's
    population. A SNP of unknown LD is grey. If the traits share a causal variant, their peaks fall
    on the same SNPs.
    """
    used = {
        f"{name}_used": "In the estimate to report"
        for name, row in view.estimates.items()
        if row["primary"]
    }
    columns = {**used, "contradicts_ld": "Contradicts the LD"}
    marks = {
        label: view.snps[name].fill_null(0) > 0
        for name, label in columns.items()
        if name in view.snps
    }
    return view.region(marks=marks)


@mrwald.figure(title="MR-Wald's two fits", default=False)
def wald_fits(view: "mrwald.AnalysisView") -> Any:
    """The outcome, then the target exposure, against the exposure. The estimate is the first slope
    divided by the second.
    """
    family = (name for name in ("mr_wald", "mr_wald_r", "mr_wald_d") if name in view.estimates)
    if not (fits := {name: view.estimates[name]["details"] for name in family}):
        raise InputError("It needs an estimate by mr_wald, mr_wald_r or mr_wald_d.")

    def lines(of: str) -> dict[str, tuple[float, float]]:
        return {name: (d[f"{of}_slope"], d.get(f"{of}_intercept", 0.0)) for name, d in fits.items()}

    return [
        view.scatter(lines=lines("outcome"), note="slope of the numerator"),
        view.scatter(
            up="target_exposure", lines=lines("exposure"), note="slope of the denominator"
        ),
    ]


@mrwald.figure("leave_one_out", title="Leave one out")
def leave_one_out_figure(view: "mrwald.AnalysisView") -> Any:
    """The estimate without each SNP, with 95% intervals. A point far from the rest is a SNP that
    the result leans on.
    """
    if "leave_one_out" not in view.diagnostics:
        raise InputError("It needs a result from the diagnostic leave_one_out.")
    method = view.diagnostics["leave_one_out"]["details"]["method"]
    whole = view.estimates.get(method)
    beta, reach = pl.col("leave_one_out_beta"), _standard_errors(whole) * pl.col("leave_one_out_se")
    # Earlier releases saved no limits.
    limits = {
        end: f"leave_one_out_{end}" if f"leave_one_out_{end}" in view.snps else limit
        for end, limit in {"ci_low": beta - reach, "ci_high": beta + reach}.items()
    }
    refits = view.snps.select("name", beta=beta, **limits)
    shift = (pl.col("beta") - (whole["beta"] if whole else pl.col("beta").median())).abs()
    return view.forest(
        refits.drop_nulls().sort(-shift, maintain_order=True),
        overall=[method],
        first="most influential",
        label="without the SNP",
    )


def _standard_errors(estimate: Mapping[str, Any] | None) -> float:
    """Return how many standard errors an estimate's interval reaches to each side."""
    if not estimate or not estimate["se"] or math.isinf(estimate["ci_high"] - estimate["ci_low"]):
        return NormalDist().inv_cdf(0.975)
    return float((estimate["ci_high"] - estimate["ci_low"]) / (2 * estimate["se"]))
