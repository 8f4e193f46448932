"""Simulate several target populations: the choice of SNPs, their comparison, and the screen."""

import argparse
import math

import numpy as np

import mrwald
from mrwald.comparison.contrasts import Contrasts, correlation_of
from mrwald.simulation.selection import (
    LOCUS_SD,
    Z_THRESHOLD,
    correlated,
    significant_loci,
    study_of,
)
from mrwald_methods.iv.mr_wald_iv import mr_wald_iv_robust
from mrwald_methods.iv.screened import mr_wald_screened

EFFECT, EXPOSURE_N = 0.3, 200_000
# Each cohort's size, and the correlation of its SNP effects with the exposure study's.
COHORTS = ((300_000, 0.9), (100_000, 0.6), (50_000, 0.7), (50_000, 0.5))


def draw_populations(
    rng: np.random.Generator,
    *,
    gap: float = 0.0,
    n_snps: int = 100,
    n_populations: int = 2,
    pleiotropy_sd: float = 0.005,
    pleiotropy_correlation: float = 0.8,
) -> list[mrwald.SummaryData]:
    """Return each population's studies. The causal effect is `gap` larger in the second."""

    def loci(count):
        source, noise = rng.standard_normal((2, count))
        z = math.sqrt(EXPOSURE_N) * LOCUS_SD * source + noise
        return np.array([source, z]), np.abs(z) > Z_THRESHOLD

    source, z = significant_loci(loci, n_snps)
    common = rng.standard_normal(n_snps)
    studies = []
    for index, (n, likeness) in enumerate(COHORTS[:n_populations]):
        effect = EFFECT + gap * (index == 1)
        target = LOCUS_SD * correlated(rng, source, likeness)
        direct = pleiotropy_sd * correlated(rng, common, math.sqrt(pleiotropy_correlation))
        noise = rng.standard_normal(n_snps)
        outcome = math.sqrt(n) * (effect * target + direct) + correlated(rng, noise, effect + 0.3)
        studies.append(
            mrwald.SummaryData(
                exposure=study_of(z, EXPOSURE_N),
                target_exposure=study_of(math.sqrt(n) * target + noise, n),
                outcome=study_of(outcome, n),
            )
        )
    return studies


def draw_each_a_target(rng, *, own_hits_too=False, n=100_000, n_snps=100):
    """Return two populations, each the other's source, at the SNPs that the other finds."""

    def loci(count):
        first = rng.standard_normal(count)
        true = math.sqrt(n) * LOCUS_SD * np.array([first, correlated(rng, first, 0.7)])
        z = true + rng.standard_normal((2, count))
        return np.vstack([true, z]), np.abs(z).max(axis=0) > Z_THRESHOLD

    true, z = np.split(significant_loci(loci, n_snps), 2)
    drawn = []
    for own, other in ((0, 1), (1, 0)):
        outcome = EFFECT * true[own] + correlated(rng, z[own] - true[own], EFFECT + 0.3)
        data = mrwald.SummaryData(
            exposure=study_of(z[other], n),
            target_exposure=study_of(z[own], n),
            outcome=study_of(outcome, n),
        )
        drawn.append((data, (np.abs(z[other]) > Z_THRESHOLD) | own_hits_too))
    return drawn


def draw_with_source_outcome(
    rng, kind="directional", share=0.2, *, alike=True, likeness=0.8, n_snps=100
):
    """Return a target of 50,000 and a source of 200,000, which both have the outcome.

    The same SNPs are pleiotropic in both if they are `alike`, with sizes that correlate at
    `likeness`. Otherwise each population draws its own.
    """
    source_n, target_n = EXPOSURE_N, 50_000

    def loci(count):
        source, noise = rng.standard_normal((2, count))
        z = math.sqrt(source_n) * LOCUS_SD * source + noise
        return np.array([LOCUS_SD * source, noise, z]), np.abs(z) > Z_THRESHOLD

    source, source_noise, z = significant_loci(loci, n_snps)
    target = LOCUS_SD * correlated(rng, source / LOCUS_SD, 0.7)
    target_noise, normal = rng.standard_normal((2, n_snps))
    has = np.arange(n_snps) < share * n_snps

    def outcome(effects, noise, n, has, normal):
        direct = {
            "directional": (0.005 + 0.0025 * normal) * np.sign(source),
            "correlated": 0.5 * effects,
            "balanced": 0.006 * normal,
        }
        true = EFFECT * effects + has * direct[kind]
        return study_of(math.sqrt(n) * true + correlated(rng, noise, EFFECT + 0.3), n)

    in_source = outcome(
        source, source_noise, source_n, has if alike else rng.permutation(has), normal
    )
    return mrwald.SummaryData(
        exposure=study_of(z, source_n),
        target_exposure=study_of(math.sqrt(target_n) * target + target_noise, target_n),
        outcome=outcome(target, target_noise, target_n, has, correlated(rng, normal, likeness)),
        source_outcomes={"exposure": in_source},
    )


def compared(drawn):
    """Return each population's estimate on its own SNPs, and their contrasts."""
    estimates = [mr_wald_iv_robust(data.take(chosen)) for data, chosen in drawn]
    influences = np.zeros((len(drawn), len(drawn[0][0])))
    for row, estimate, (_, chosen) in zip(influences, estimates, drawn, strict=True):
        row[chosen] = estimate.per_snp["influence"]
    beta, se, n_snps = np.array([(one.beta, one.se, one.n_snps) for one in estimates]).T
    return estimates, Contrasts("ABCD"[: len(drawn)], beta, se, correlation_of(influences), n_snps)


def performance(estimates):
    """Return the bias, the root mean square error and the coverage in percent."""
    errors = np.array([one.beta for one in estimates]) - EFFECT
    coverage = 100 * np.mean([one.ci_low <= EFFECT <= one.ci_high for one in estimates])
    return errors.mean(), math.sqrt(np.mean(errors**2)), coverage


# The coverage that each design should have, from an independent implementation's 400 replicates.
# It is 0 where that has none.
CHOICES = {"Significant in the other": (False, 96, 96), "Significant in either": (True, 84, 74)}
PLEIOTROPY = {
    "None": ({"share": 0}, 95, 95),
    "Directional, 20%": ({}, 53, 90),
    "Correlated, 20%": ({"kind": "correlated"}, 52, 93),
    "Directional, 40%": ({"share": 0.4}, 3, 34),
    "Directional, 20%, other SNPs in each": ({"alike": False}, 50, 55),
    "Balanced, all": ({"kind": "balanced", "share": 1}, 95, 92),
    "Balanced, all, of equal size in both": ({"kind": "balanced", "share": 1, "likeness": 1}, 0, 0),
}
MOST_POINTS_OFF, LARGEST_SIZE = 3, 7


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates, rng, misses = range(parser.parse_args().replicates), np.random.default_rng(1), []

    def cell(name, estimates, expected, *, is_target):
        bias, rmse, coverage = performance(estimates)
        if is_target and expected and abs(coverage - expected) > MOST_POINTS_OFF:
            misses.append(f"{name}: coverage {coverage:.1f}, and not {expected}")
        return f"{bias:+.3f} / {rmse:.3f} / {coverage:.1f}" + f" ({expected})" * bool(expected)

    print("Bias / RMSE / coverage (expected coverage)\n")
    print("| SNPs | Each population | Meta-analysis | Size of the test |\n|---|---|---|---|")
    for name, (own_hits_too, each, meta) in CHOICES.items():
        fits = [compared(draw_each_a_target(rng, own_hits_too=own_hits_too)) for _ in replicates]
        size = 100 * np.mean([contrasts.overall()[1] < 0.05 for _, contrasts in fits])
        if size > LARGEST_SIZE and not own_hits_too:
            misses.append(f"{name}: size {size:.1f}")
        cells = (
            cell(name, [one for pair, _ in fits for one in pair], each, is_target=not own_hits_too),
            cell(name, [both.mean() for _, both in fits], meta, is_target=not own_hits_too),
        )
        print(f"| {name} | {' | '.join(cells)} | {size:.1f} |", flush=True)
    print("\n| Pleiotropy | Default | Screened |\n|---|---|---|")
    for name, (design, default, screened) in PLEIOTROPY.items():
        drawn = [draw_with_source_outcome(rng, **design) for _ in replicates]
        cells = (
            cell(name, list(map(mr_wald_iv_robust, drawn)), default, is_target=False),
            cell(name, list(map(mr_wald_screened, drawn)), screened, is_target=True),
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    raise SystemExit("\n".join(misses) or None)


if __name__ == "__main__":
    main()
