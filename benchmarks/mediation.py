"""Measure the intervals of an indirect effect, and of the proportion mediated.

    python -m benchmarks.mediation

A cause acts on the outcome directly and through a mediator. Each trait has SNPs of its own, chosen
in exposure studies of 200,000 people, and one target cohort gives the other studies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.targets import Figure, Trial, rate, run_parts
from mrwald import MultivariableData, SummaryData
from mrwald.simulation.selection import (
    LOCUS_SD,
    Z_THRESHOLD,
    correlated,
    significant_loci,
    study_of,
)
from mrwald_methods.multivariable import mediation

EXPOSURE_N, LEAST_COVERAGE = 200_000, 93


@dataclass(frozen=True, kw_only=True)
class Mediation:
    """The cause moves the mediator by `first_step`, which moves the outcome by `second_step`."""

    direct: float = 0.2
    first_step: float = 0.4
    second_step: float = 0.5
    n_snps: int = 150
    target_n: int = 100_000
    pleiotropy_sd: float = 0.0
    has_target: bool = True

    @property
    def indirect(self) -> float:
        return self.first_step * self.second_step

    def draw(self, rng: np.random.Generator) -> MultivariableData:
        target, z_source = significant_loci(lambda count: self._loci(rng, count), self.n_snps)
        root_n, noise = np.sqrt(self.target_n), rng.standard_normal(self.n_snps)
        effects = self.direct * target[0] + self.second_step * target[1]
        effects += self.pleiotropy_sd * rng.standard_normal(self.n_snps)
        outcome = study_of(root_n * effects + correlated(rng, noise, 0.4), self.target_n)
        in_target = root_n * target + [noise, correlated(rng, noise, self.first_step)]
        return MultivariableData(
            {
                name: SummaryData(
                    exposure=study_of(source, EXPOSURE_N),
                    target_exposure=study_of(z, self.target_n) if self.has_target else None,
                    outcome=outcome,
                )
                for name, source, z in zip(("cause", "mediator"), z_source, in_target, strict=True)
            }
        )

    def _loci(self, rng: np.random.Generator, count: int):
        """Each locus acts on one trait. Without a target exposure, there is one population."""
        acts_on = np.eye(2)[:, rng.integers(2, size=count)]
        paths, own = np.array([[1, 0], [self.first_step, 1]]), rng.standard_normal(count)
        target, source = (
            LOCUS_SD * paths @ (acts_on * loci)
            for loci in (own, correlated(rng, own, 0.7 if self.has_target else 1))
        )
        noise = rng.standard_normal(count)
        z = np.sqrt(EXPOSURE_N) * source + [noise, correlated(rng, noise, self.first_step)]
        return np.array([target, z]), np.abs(z).max(axis=0) > Z_THRESHOLD


SETTINGS = {
    "base": {},
    "30 SNPs": {"n_snps": 30},
    "no mediation": {"second_step": 0.0},
    "balanced pleiotropy": {"pleiotropy_sd": 0.005},
    "cohort of 20k": {"target_n": 20_000},
}


def coverage(trial: Trial, has_target: bool) -> Iterator[Figure]:
    for name, changes in SETTINGS.items():
        design = Mediation(has_target=has_target, **changes)
        setting = name if has_target else f"{name}, two-sample"
        draws = (mediation(design.draw(rng)) for rng in trial.generators(setting))
        found = [by_trait["cause"].details for by_trait in draws if "cause" in by_trait]
        truths = {
            "indirect": design.indirect,
            "proportion": design.indirect / (design.indirect + design.direct),
        }
        for what, truth in truths.items():
            limits = ((each[f"{what}_ci_low"], each[f"{what}_ci_high"]) for each in found)
            covers = [low is None or low <= truth <= high for low, high in limits]
            yield rate(setting, f"{what} covers", covers, low=LEAST_COVERAGE)
        bias = np.median([each["indirect"] for each in found]) - design.indirect
        yield Figure(setting, "indirect median bias", bias)


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {
        "three_studies": lambda trial: coverage(trial, has_target=True),
        "two_studies": lambda trial: coverage(trial, has_target=False),
    }
    run_parts(parts, __doc__, arguments, replicates=500)


if __name__ == "__main__":
    main()
