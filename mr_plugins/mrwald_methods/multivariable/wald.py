"""Multivariable MR-Wald: each trait's exposure studies instrument its target exposure."""

from functools import partial
from typing import Annotated, Literal

import numpy as np

import mrwald
from mrwald import Estimate, MultivariableData, Option
from mrwald_methods.estimators import citations
from mrwald_methods.iv.estimators import Shrink
from mrwald_methods.multivariable.equations import Equations, Root

_member = partial(
    mrwald.estimator,
    roles=("exposure", "target_exposure", "outcome"),
    multivariable=True,
    citation=citations.EXTENSION,
)


@_member(title="multivariable MR-Wald", priority=90, min_snps=3)
def mv_mr_wald(data: MultivariableData, *, shrink: Shrink = True) -> dict[str, Estimate]:
    """Multivariable MR-Wald as an instrumental-variable fit."""
    equations = Equations(data, shrink=shrink)
    return _estimates(equations, equations.solve_linear(), {})


@_member(title="robust multivariable MR-Wald", priority=100, min_snps=5)
def mv_mr_wald_robust(
    data: MultivariableData,
    *,
    loss: Annotated[Literal["tukey", "huber"], Option("Loss of the fit")] = "tukey",
    shrink: Shrink = True,
) -> dict[str, Estimate]:
    """Multivariable MR-Wald as an instrumental-variable fit that resists pleiotropic outliers."""
    equations = Equations(data, shrink=shrink)
    root = equations.solve_robust(loss)
    weights = np.full(len(data), np.nan)
    weights[equations.used] = root.weights
    return _estimates(equations, root, {"weight": weights})


def _estimates(
    equations: Equations, root: Root, per_snp: dict[str, np.ndarray]
) -> dict[str, Estimate]:
    target, count = equations.target, root.weights.size
    return {
        trait: Estimate(slope / unit, se / unit, df=equations.df, n_snps=count, per_snp=per_snp)
        for trait, slope, se, unit in zip(
            target.traits, root.slopes, root.se, target.units, strict=True
        )
    }
