"""Measure MR-Wald's coverage in the shapes of real designs, which have few SNPs that count.

    python -m benchmarks.design_shapes [--only one_study] [--replicates 20]

Each design of benchmarks.published_designs keeps its exposure effects and standard errors, and its
target exposure effects become the truth. The replicates are per design.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import mrwald
from benchmarks.published_designs import DATA, designs
from benchmarks.targets import Figure, Trial, rate, run_parts
from mrwald import Effects, Estimate, EstimationError, MultivariableData, Sampling, SummaryData
from mrwald.model.columns import ROLES
from mrwald.simulation.selection import correlated
from mrwald_methods.iv import mr_wald_iv, mr_wald_iv_robust
from mrwald_methods.multivariable import mv_mr_wald, mv_mr_wald_robust

OUTCOME_CORRELATION, OVERLAP = 0.4, 0.5
FEW_SNPS, LEAST_COVERAGE = 15, 94
DIRECT_EFFECTS = ("none", "balanced", "10% outliers", "real residuals")


class Shape(NamedTuple):
    """A real design, and its own estimate as the true effect."""

    data: SummaryData
    effect: float


@cache
def shapes() -> list[Shape]:
    """Return the listed designs, and one pair for each of the twelve traits, with enough SNPs."""
    found = {}
    plugins = mrwald.PluginManager()
    for design in designs(DATA):
        exposure, target, _ = design.name.split()
        if (key := design.name if design.is_listed else (exposure, target)) in found:
            continue
        snps = design.analyse(methods="ivw", diagnostics=[], plugins=plugins).instruments
        studies = {role: Effects(snps[f"beta_{role}"], snps[f"se_{role}"]) for role in ROLES}
        if snps.height >= mr_wald_iv_robust.min_snps:
            data = SummaryData(**studies)
            found[key] = Shape(data, mr_wald_iv_robust(data).beta)
    return list(found.values())


def redrawn(
    shape: Shape, rng: np.random.Generator, direct: str = "balanced", signal: float = 1.0
) -> SummaryData:
    """Return a replicate of the target pair, with `signal` times the real effects as the truth."""
    g, y, size = shape.data.target_exposure, shape.data.outcome, len(shape.data)
    truth, noise = signal * g.beta, rng.standard_normal(size)
    signs = rng.choice([-1, 1], size)
    if direct == "real residuals":
        target, outcome = g.beta, shape.effect * g.beta + signs * (y.beta - shape.effect * g.beta)
    else:
        extra = {
            "none": 0,
            "balanced": 1.5 * rng.standard_normal(size),
            "10% outliers": 8 * signs * (rng.random(size) < 0.1),
        }[direct]
        target = truth + g.se * noise
        outcome = shape.effect * truth + y.se * (
            correlated(rng, noise, OUTCOME_CORRELATION) + extra
        )
    return SummaryData(
        exposure=shape.data.exposure,
        target_exposure=Effects(target, g.se),
        outcome=Effects(outcome, y.se),
    )


def coverage(
    trial: Trial, setting: str, name: str, fit: Callable[[Shape, np.random.Generator], Estimate]
) -> Iterator[Figure]:
    """Yield how often the limits that would be reported cover the truth, and are a set."""
    covers, is_few, is_weak = [], [], []
    for rng in trial.generators(setting):
        for shape in shapes():
            try:
                found = fit(shape, rng)
            except EstimationError:
                continue
            covers.append(any(low <= shape.effect <= high for low, high in found.confidence_set))
            is_few.append(len(shape.data) < FEW_SNPS)
            is_weak.append(any(check.assumption == "relevance" for check in found.checks))
    among_few = np.array(covers)[is_few].tolist()
    yield rate(setting, f"{name} covers", covers, low=LEAST_COVERAGE)
    yield rate(setting, f"{name} covers, under {FEW_SNPS} SNPs", among_few, low=LEAST_COVERAGE)
    yield rate(setting, f"{name} has F under 10", is_weak)


def each_method(
    trial: Trial, setting: str, draw: Callable[[Shape, np.random.Generator], SummaryData]
) -> Iterator[Figure]:
    for method in (mr_wald_iv_robust, mr_wald_iv):
        yield from coverage(trial, setting, method.name, lambda *given, m=method: m(draw(*given)))


def one_study(trial: Trial) -> Iterator[Figure]:
    for direct in DIRECT_EFFECTS:
        yield from each_method(trial, direct, lambda *given, d=direct: redrawn(*given, d))


def weak(trial: Trial) -> Iterator[Figure]:
    def draw(shape: Shape, rng: np.random.Generator) -> SummaryData:
        f = mr_wald_iv(shape.data).details["first_stage_f"]
        return redrawn(shape, rng, "none", signal=np.sqrt(10 ** rng.uniform(0, 2) / f))

    yield from each_method(trial, "true F of 1 to 100", draw)


def pooled(trial: Trial) -> Iterator[Figure]:
    def draw(shape: Shape, rng: np.random.Generator) -> SummaryData:
        data, x = redrawn(shape, rng), shape.data.exposure
        smaller = Effects(rng.normal(x.beta, 2 * x.se), 2 * x.se)
        return SummaryData(
            exposure={"real": x, "smaller": smaller},
            target_exposure=data.target_exposure,
            outcome=data.outcome,
        )

    yield from each_method(trial, "pooled", draw)


def corrected(trial: Trial) -> Iterator[Figure]:
    sampling = Sampling(
        selected_on="independent",
        overlap={"exposure": OVERLAP},
        outcome_correlation=OUTCOME_CORRELATION,
    )

    def draw(shape: Shape, rng: np.random.Generator) -> SummaryData:
        data, x, g = redrawn(shape, rng), shape.data.exposure, shape.data.target_exposure
        noise = correlated(rng, (data.target_exposure.beta - g.beta) / g.se, OVERLAP)
        return SummaryData(
            exposure=Effects(x.beta + x.se * noise, x.se),
            target_exposure=data.target_exposure,
            outcome=data.outcome,
            sampling=sampling,
        )

    yield from each_method(trial, "overlap", draw)


def multivariable(trial: Trial) -> Iterator[Figure]:
    """The second trait has the first one's effects at other SNPs, and half of them at the same."""

    def draw(shape: Shape, rng: np.random.Generator) -> MultivariableData:
        first, order = redrawn(shape, rng), rng.permutation(len(shape.data))
        x, g = (
            Effects(rng.normal(s.beta / 2 + (s.beta / s.se)[order] * s.se, s.se), s.se)
            for s in (shape.data.exposure, shape.data.target_exposure)
        )
        second = SummaryData(exposure=x, target_exposure=g, outcome=first.outcome)
        return MultivariableData({"first": first, "second": second})

    for method in (mv_mr_wald_robust, mv_mr_wald):
        yield from coverage(
            trial, "two traits", method.name, lambda *given, m=method: m(draw(*given))["first"]
        )


def main(arguments: Sequence[str] | None = None) -> None:
    parts = (one_study, weak, pooled, corrected, multivariable)
    run_parts({part.__name__: part for part in parts}, __doc__, arguments, replicates=20)


if __name__ == "__main__":
    main()
