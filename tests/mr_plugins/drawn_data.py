"""Simulated summary statistics for the tests of estimators and diagnostics."""

import numpy as np

from mrwald import Effects, SummaryData

EFFECT = 0.5


def draw(n_snps=40, seed=0, pleiotropy=0.0):
    """Return the arrays x, sx (exposure), g, sg (target exposure) and y, sy (outcome)."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.05, 0.25, n_snps) * rng.choice([-1, 1], n_snps)
    sx, sg, sy = rng.uniform(0.01, 0.02, (3, n_snps))
    x, g = rng.normal(truth, sx), rng.normal(truth, sg)
    y = rng.normal(EFFECT * truth, np.hypot(sy, pleiotropy))
    return {"x": x, "sx": sx, "g": g, "sg": sg, "y": y, "sy": sy}


def summary(arrays, *, n=None, p_selection=None, **changes):
    """Return arrays like those of `draw` as data, with some replaced; a number fills its array."""
    size = len(arrays["x"])
    full = {name: np.broadcast_to(value, size) for name, value in (arrays | changes).items()}
    sizes = None if n is None else np.broadcast_to(n, size)
    x, g, y = (Effects(full[name], full[f"s{name}"], n=sizes) for name in "xgy")
    return SummaryData(exposure=x, target_exposure=g, outcome=y, p_selection=p_selection)


def codes(finding):
    return [notice.code for notice in finding.warnings]
