"""Made-up studies whose right alignment is known, and ways to recode them."""

import numpy as np
import polars as pl

EFFECT = 0.5
PLAIN_PAIRS = ["AG", "GA", "CT", "TC", "AC", "CA", "GT", "TG"]
PALINDROMES = ["AT", "TA", "CG", "GC"]


def variants(count, seed=0, pairs=PLAIN_PAIRS):
    """Independent SNPs, 20 Mb apart, with clear frequencies."""
    rng = np.random.default_rng(seed)
    alleles = rng.choice(pairs, count).tolist()
    return pl.DataFrame(
        {
            "rsid": [f"rs{number + 1}" for number in range(count)],
            "chromosome": [str(number % 22 + 1) for number in range(count)],
            "base_pair_location": [1_000 + number // 22 * 20_000_000 for number in range(count)],
            "effect_allele": [pair[0] for pair in alleles],
            "other_allele": [pair[1] for pair in alleles],
            "effect_allele_frequency": 0.5
            + rng.choice([-1, 1], count) * rng.uniform(0.1, 0.4, count),
        }
    )


def studies(count=40, seed=0, pairs=PLAIN_PAIRS):
    """Keyword arguments for `mrwald.run`, all in one coding, with every SNP significant."""
    rng = np.random.default_rng([seed, 1])
    sites = variants(count, seed, pairs)
    true = rng.choice([-1, 1], count) * rng.uniform(0.08, 0.2, count)

    def study(effects):
        se = rng.uniform(0.003, 0.005, count)
        return sites.with_columns(beta=rng.normal(effects, se), standard_error=se, n=100_000.0)

    return {
        "exposure": study(0.7 * true),
        "target_exposure": study(true),
        "outcome": study(EFFECT * true),
    }


def swapped(study, mask):
    """The same facts, told for the other allele."""
    where = pl.Series(np.broadcast_to(mask, study.height))
    frequency = pl.col("effect_allele_frequency")
    return study.with_columns(
        effect_allele=pl.when(where).then("other_allele").otherwise("effect_allele"),
        other_allele=pl.when(where).then("effect_allele").otherwise("other_allele"),
        beta=pl.when(where).then(-pl.col("beta")).otherwise("beta"),
        effect_allele_frequency=pl.when(where).then(1 - frequency).otherwise(frequency),
    )


def on_other_strand(study, mask):
    """The same facts, told for the other strand."""
    where = pl.Series(np.broadcast_to(mask, study.height))
    across = {"A": "T", "T": "A", "C": "G", "G": "C"}
    return study.with_columns(
        pl.when(where).then(pl.col(name).replace(across)).otherwise(name).alias(name)
        for name in ("effect_allele", "other_allele")
    )


def changed(study, rsid, /, **values):
    """The study with other values in one SNP's row."""
    return study.with_columns(
        pl.when(pl.col("rsid") == rsid).then(pl.lit(value)).otherwise(name).alias(name)
        for name, value in values.items()
    )


def written(study, path):
    """Write a study as TSV, and return its path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    study.write_csv(path, separator="\t", null_value="NA")
    return path


def reasons(result):
    """Each excluded rsID's reason, in a run with one analysis."""
    return dict(result.exclusions.select("rsid", "reason").iter_rows())


def codes(result):
    return set(result.warnings["code"])
