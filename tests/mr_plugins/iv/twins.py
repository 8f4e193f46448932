"""The estimating equation written out slowly, without shrinking, and data for pooling."""

import numpy as np
from statsmodels.robust import norms

from mrwald import Effects, SummaryData
from tests.mr_plugins.drawn_data import EFFECT

PSI = {
    "tukey": norms.TukeyBiweight(4.685).psi,
    "huber": norms.HuberT(1.345).psi,
    "median": np.sign,
}


def scale(arrays, beta):
    residuals = (arrays["y"] - beta * arrays["g"]) / arrays["sy"]
    return max(1, np.median(np.abs(residuals)) / 0.6744897501960817)


def terms(arrays, beta, psi=lambda t: t, fixed_scale=None):
    """Each SNP's term of the equation at one effect."""
    residuals = (arrays["y"] - beta * arrays["g"]) / arrays["sy"]
    return arrays["x"] / arrays["sy"] * psi(residuals / (fixed_scale or scale(arrays, beta)))


def floors(h, g, y, k, beta, w=1.0, d=1.0, c=None, df=None, shared_g=0.0):
    """The standard errors from like residuals, and from sampling error alone."""
    steepness, df = h * g - shared_g, df or len(h) - 1
    like = np.sum((w * (y - beta * g)) ** 2) / df / np.mean(d) ** 2 * (h @ h) / steepness.sum() ** 2
    cross = 1.2 * abs(beta) * k if c is None else 2 * c * beta * k
    sampling = np.sum((h * w) ** 2 * (1 + (beta * k) ** 2 - cross)) / np.sum(w * steepness) ** 2
    return np.sqrt([like, sampling])


def standardised(arrays):
    """Return h, g, y and the error of g, over the outcome's error."""
    return [arrays[name] / arrays["sy"] for name in ("x", "g", "y", "sg")]


def without(arrays, snp):
    return {name: np.delete(values, snp) for name, values in arrays.items()}


def draw_sources(n_snps=60, seed=0, n_sources=3, noise=0.08):
    """Return keywords for `SummaryData`. The target's two studies share most of their noise."""
    rng = np.random.default_rng(seed)
    truth = rng.uniform(0.05, 0.25, n_snps) * rng.choice([-1, 1], n_snps)
    se = rng.uniform(0.02, 0.04, n_snps)
    g = rng.normal(truth, se)
    y = rng.normal(EFFECT * g + (g - truth), se / 2)
    errors = noise * rng.uniform(0.5, 1.5, (n_sources, n_snps))
    sources = [Effects(rng.normal(truth, error), error) for error in errors]
    return {
        "exposure": {f"source{number}": study for number, study in enumerate(sources)},
        "target_exposure": Effects(g, se),
        "outcome": Effects(y, se),
    }


def with_source(studies, label, study):
    return SummaryData(**studies | {"exposure": studies["exposure"] | {label: study}})
