"""Made-up GWAS files where the true effects are known, and their analysis."""

import tempfile
from pathlib import Path
from typing import Final, TypeAlias

import numpy as np
import polars as pl
from isal import igzip
from numpy.typing import NDArray

from mrwald.errors import InputError
from mrwald.ld.panels.plink import BED_MAGIC
from mrwald.ld.panels.records import pack
from mrwald.ld_scores.made_up import write_overlapping_studies
from mrwald.model.choices import DEFAULT_SEED
from mrwald.model.effects import Floats
from mrwald.output.folder import require_usable
from mrwald.pipeline.run import run
from mrwald.result import Result

Counts: TypeAlias = NDArray[np.int8]

_PROTEIN_EFFECT: Final = 0.3
"""The log odds of disease for each SD of the protein."""

_SEED: Final = 1
_FIRST, _LAST = 4_900_000, 5_120_000
_GENES: Final = (
    "#!genome-build GRCh38\n"
    '1\tdemo\tgene\t5000000\t5020000\t.\t+\t.\tgene_id "MADE_UP_1"; gene_name "TARGET1";\n'
)
_N_ANCESTORS, _N_POPULATION, _N_PANEL = 40, 2000, 500
# How evenly a population descends from the ancestors, and its recombinations over the region.
_POPULATIONS: Final = {"EUR": (0.1, 0.5), "AFR": (0.25, 1.5)}
# The SDs of protein for each SD of a causal SNP's genotype. One signal leads, as colocalisation
# assumes.
_CAUSAL_EFFECTS: Final = {"EUR": (0.13, 0.05, 0.04), "AFR": (0.11, 0.04, 0.03)}
# Each study's population, its effective size, and its effects beside the protein's.
_STUDIES: Final = {
    "protein_eur": ("EUR", 35_000, 1.0),
    "protein_afr": ("AFR", 8_000, 1.0),
    "chd_afr": ("AFR", 60_000, _PROTEIN_EFFECT),
}


def write_region(folder: Path, n_snps: int = 300) -> None:
    """Write three studies of the gene TARGET1, a panel for each population, and genes.gtf."""
    rng = np.random.default_rng(_SEED)
    people = made_up_populations(n_snps, _N_POPULATION + _N_PANEL, rng)
    is_common = np.all(
        [np.abs(counts.mean(axis=1) - 1) < 0.7 for counts in people.values()], axis=0
    )
    causal = rng.choice(np.flatnonzero(is_common), 3, replace=False)
    alleles = pl.Series(rng.choice(["AG", "CT", "GA", "TC", "AC", "GT", "AT", "CG"], n_snps))
    variants = pl.select(
        chromosome=pl.lit("1"),
        base_pair_location=np.linspace(_FIRST, _LAST, n_snps).astype(int),
        effect_allele=alleles.str.head(1),
        other_allele=alleles.str.tail(1),
        # Above every real rsID, so that no made-up effect can be taken for a finding.
        rsid=pl.format("rs{}", 9_100_000_000 + pl.int_range(n_snps)),
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "genes.gtf").write_text(_GENES, encoding="utf-8")
        for name, counts in people.items():
            write_bed(folder / name, variants, counts[:, :_N_PANEL])
        for name, (population, n, scale) in _STUDIES.items():
            effects = np.zeros(n_snps)
            effects[causal] = scale * np.array(_CAUSAL_EFFECTS[population])
            study = _regional_gwas(variants, people[population][:, _N_PANEL:], effects, n, rng)
            if name == "chd_afr":
                study = study.with_columns(pl.col("beta").exp()).rename({"beta": "odds_ratio"})
            rounded = study.with_columns(pl.selectors.float().round_sig_figs(6))
            rounded.write_csv(folder / f"{name}.tsv", separator="\t")
            (folder / f"{name}.tsv-meta.yaml").write_text("genome_assembly: GRCh38\n", "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}. Choose another --out.") from error


def made_up_populations(n_snps: int, n_people: int, rng: np.random.Generator) -> dict[str, Counts]:
    """Return each population's genotypes, whose haplotypes are mosaics of shared ancestors'."""
    # Mutations fall on one tree of the ancestors, which puts SNPs in strong LD.
    clades = np.eye(_N_ANCESTORS, dtype=np.int8)
    for child in range(_N_ANCESTORS - 1, 0, -1):
        clades[rng.integers(max(child - 4, 0), child)] |= clades[child]
    sizes = clades.sum(axis=1)
    ancestors = rng.choice(clades[(sizes > 2) & (sizes < _N_ANCESTORS - 2)], n_snps)
    ancestors ^= rng.random(ancestors.shape) < rng.choice([0, 0.02, 0.1], (n_snps, 1))
    populations = {}
    for name, (evenness, recombinations) in _POPULATIONS.items():
        shares = rng.dirichlet(np.full(_N_ANCESTORS, evenness))
        copied = rng.choice(_N_ANCESTORS, 2 * n_people, p=shares)
        counts = np.empty((n_snps, n_people), np.int8)
        for snp in range(n_snps):
            switched = rng.integers(
                copied.size, size=rng.poisson(copied.size * recombinations / n_snps)
            )
            copied[switched] = rng.choice(_N_ANCESTORS, switched.size, p=shares)
            haplotypes = ancestors[snp, copied]
            haplotypes[rng.integers(copied.size, size=copied.size // 250)] ^= 1
            counts[snp] = haplotypes[:n_people] + haplotypes[n_people:]
        populations[name] = counts
    return populations


def write_bed(prefix: Path, variants: pl.DataFrame, counts: Counts) -> None:
    """Write counts of the effect alleles as a PLINK 1 panel."""
    Path(f"{prefix}.bed").write_bytes(BED_MAGIC + pack(counts).tobytes())
    bim = variants.select(
        "chromosome", "rsid", 0, "base_pair_location", "effect_allele", "other_allele"
    )
    bim.write_csv(f"{prefix}.bim", separator="\t", include_header=False)
    people = "".join(f"p{number} p{number} 0 0 0 -9\n" for number in range(counts.shape[1]))
    Path(f"{prefix}.fam").write_text(people, encoding="utf-8")


def _regional_gwas(
    variants: pl.DataFrame, counts: Counts, effects: Floats, n: int, rng: np.random.Generator
) -> pl.DataFrame:
    """One study's estimates. Both the signal and the noise spread through the population's LD."""
    from scipy import special

    spread = counts.std(axis=1)
    scaled = (counts - counts.mean(axis=1, keepdims=True)) / spread[:, None]
    scaled /= np.sqrt(counts.shape[1])
    z = scaled @ (np.sqrt(n) * effects @ scaled + rng.normal(size=counts.shape[1]))
    se = 1 / (spread * np.sqrt(n))
    return variants.with_columns(
        beta=z * se,
        standard_error=se,
        effect_allele_frequency=counts.mean(axis=1) / 2,
        p_value=2 * special.ndtr(-np.abs(z)),
        n=pl.lit(n),
    )


TRUE_EFFECT: Final = 0.4

_CHROMOSOMES, _LOCI_PER_CHROMOSOME, _SNPS_PER_LOCUS = 22, 9, 12
_LOCI = _CHROMOSOMES * _LOCI_PER_CHROMOSOME
_LOCUS_SPACING = 12_000_000
_TARGET_N, _SELECTION_N, _OUTCOME_EFFECTIVE_N = 400_000, 300_000, 150_000
# The sample size, and how large the effects are beside the target population's.
_ANCESTRIES = {
    "AFR": (56_000, 0.55),
    "EAS": (158_000, 0.75),
    "HIS": (60_000, 0.85),
    "SAS": (30_000, 0.7),
}
_CRP_PER_BMI = 0.6
_ALLELE_PAIRS = ["AG", "CT", "GA", "TC", "AC", "GT", "AG", "CT", "AT", "CG"]


def run_demo(out: Path | None) -> Result:
    """Write the files, in `out/inputs` if given, and analyse them as a user would."""
    if out is not None:
        require_usable(out)
        write_region(out / "inputs" / "target1")
        write_populations(out / "inputs" / "populations")
        write_overlapping_studies(out / "inputs" / "overlap")
    with tempfile.TemporaryDirectory() as scratch:
        files = write_inputs(Path(scratch) if out is None else out / "inputs")
        return run(
            exposure={label: files[f"bmi_{label.lower()}"] for label in _ANCESTRIES},
            target_exposure=files["bmi_eur"],
            outcome={"CHD": files["chd_eur"]},
            select=files["bmi_selection"],
            trait="BMI",
            unit="SD",
            out=out,
        )


def write_inputs(folder: Path) -> dict[str, Path]:
    """Write the studies as gzipped GWAS-SSF, and return their paths by name."""
    paths = {}
    for name, study in _studies(np.random.default_rng(DEFAULT_SEED)).items():
        paths[name] = path = folder / f"{name}.tsv.gz"
        text = study.write_csv(separator="\t", null_value="NA").encode()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(igzip.compress(text, mtime=0))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Choose another --out.") from error
    return paths


def _studies(rng: np.random.Generator) -> dict[str, pl.DataFrame]:
    variants = _variants(rng, np.arange(_LOCI * _SNPS_PER_LOCUS))
    # One causal SNP in each locus; its neighbours carry a share of its effect, as under LD.
    tagging = rng.uniform(0, 0.8, (_LOCI, _SNPS_PER_LOCUS))
    tagging[:, 0] = 1
    causal = rng.choice([-1, 1], _LOCI) * 0.02 * (0.6 + rng.exponential(0.6, _LOCI))
    european = rng.uniform(0.1, 0.9, variants.height)

    def gwas(by_locus: Floats, frequency: Floats, n: int) -> pl.DataFrame:
        return _gwas(variants, (by_locus[:, None] * tagging).ravel(), frequency, n, rng)

    studies = {
        "bmi_selection": gwas(causal, european, _SELECTION_N),
        "bmi_eur": gwas(causal, european, _TARGET_N),
    }
    pleiotropy = rng.normal(0, 0.002, _LOCI)
    outcome = gwas(TRUE_EFFECT * causal + pleiotropy, european, _OUTCOME_EFFECTIVE_N)
    studies["chd_eur"] = outcome
    effects, frequencies = {}, {}
    for label, (n, scale) in _ANCESTRIES.items():
        frequencies[label] = np.clip(european + rng.normal(0, 0.15, european.size), 0.03, 0.97)
        effects[label] = causal * (scale + 0.25 * rng.normal(size=_LOCI))
        study = gwas(effects[label], frequencies[label], n)
        studies[f"bmi_{label.lower()}"] = study.filter(rng.random(study.height) > 0.08)
    # A second trait, CRP: BMI raises it, and it has no effect of its own on BMI or the outcome.
    east_asian = _CRP_PER_BMI * effects["EAS"] + rng.normal(0, 0.002, _LOCI)
    studies["crp_eur"] = gwas(_CRP_PER_BMI * causal, european, _TARGET_N)
    studies["crp_eas"] = gwas(east_asian, frequencies["EAS"], _ANCESTRIES["EAS"][0])
    for name, rows in _crp_loci(rng).items():
        studies[name] = pl.concat([studies[name], rows]).sort("chromosome", "base_pair_location")
    odds_ratios = studies["chd_eur"].with_columns(pl.col("beta").exp())
    studies["chd_eur"] = odds_ratios.rename({"beta": "odds_ratio"})
    floats = pl.selectors.float()
    return {name: study.with_columns(floats.round_sig_figs(6)) for name, study in studies.items()}


def _crp_loci(rng: np.random.Generator) -> dict[str, pl.DataFrame]:
    """Further rows for some of the studies: SNPs that affect CRP alone, beyond the other loci."""
    variants = _variants(rng, np.arange(0, _LOCI, 3) * _SNPS_PER_LOCUS).with_columns(
        pl.col("base_pair_location") + _LOCI_PER_CHROMOSOME * _LOCUS_SPACING,
        pl.col("rsid").str.replace("rs90", "rs91"),
    )
    count, (n, scale) = variants.height, _ANCESTRIES["EAS"]
    own = rng.choice([-1, 1], count) * rng.uniform(0.02, 0.06, count)
    frequency, none = rng.uniform(0.1, 0.9, count), np.zeros(count)
    effects = {
        "crp_eur": (own, _TARGET_N),
        "crp_eas": (own * (scale + 0.25 * rng.normal(size=count)), n),
        "bmi_eur": (none, _TARGET_N),
        "bmi_eas": (none, n),
        "chd_eur": (rng.normal(0, 0.002, count), _OUTCOME_EFFECTIVE_N),
    }
    return {name: _gwas(variants, b, frequency, size, rng) for name, (b, size) in effects.items()}


def _variants(rng: np.random.Generator, index: NDArray[np.int_]) -> pl.DataFrame:
    locus, within = np.divmod(index, _SNPS_PER_LOCUS)
    chromosome, rank = np.divmod(locus, _LOCI_PER_CHROMOSOME)
    pairs = pl.Series(rng.choice(_ALLELE_PAIRS, index.size))
    return pl.DataFrame(
        {
            "chromosome": chromosome + 1,
            "base_pair_location": 1_000_000 + rank * _LOCUS_SPACING + within * 2_500,
            "effect_allele": pairs.str.head(1),
            "other_allele": pairs.str.tail(1),
            # Above every real rsID, so that no made-up effect can be taken for a finding.
            "rsid": [f"rs{9_000_000_000 + number}" for number in index],
        }
    )


def _gwas(
    variants: pl.DataFrame, effects: Floats, frequency: Floats, n: int, rng: np.random.Generator
) -> pl.DataFrame:
    """One study's estimates, with its own choice of effect allele at each SNP."""
    from scipy import special

    se = 1 / np.sqrt(2 * frequency * (1 - frequency) * n)
    beta = rng.normal(effects, se)
    swapped = pl.Series(rng.random(variants.height) < 0.5)
    return variants.select(
        "chromosome",
        "base_pair_location",
        effect_allele=pl.when(swapped).then("other_allele").otherwise("effect_allele"),
        other_allele=pl.when(swapped).then("effect_allele").otherwise("other_allele"),
        beta=np.where(swapped, -beta, beta),
        standard_error=se,
        effect_allele_frequency=np.where(swapped, 1 - frequency, frequency),
        p_value=np.maximum(2 * special.ndtr(-np.abs(beta / se)), 1e-300),
        rsid="rsid",
        n=pl.lit(n),
    )


# Each population's size, and how large its SNPs' effects are beside the European ones.
_COHORTS: Final = {
    "EUR": (400_000, 1.0),
    "EAS": (160_000, 0.75),
    "AFR": (90_000, 0.6),
    "SAS": (60_000, 0.8),
}
_DISEASES: Final = ("CHD", "T2D", "stroke")
LOG_ODDS_PER_SD: Final = {"BMI": (0.4, 0.7, 0.0), "LDL": (0.5, 0.0, 0.1), "SBP": (0.5, 0.0, 0.6)}
"""Each exposure's effect on each disease. Only that of BMI on T2D differs: it is 1.1 in EAS."""


def write_populations(folder: Path) -> None:
    """Write three exposures and three diseases in four populations, and studies.csv."""
    rng = np.random.default_rng(_SEED)
    variants = _variants(rng, np.arange(_LOCI) * _SNPS_PER_LOCUS)
    # Each locus acts on one exposure, and its direct effects on the diseases are shared by all.
    acts_on = np.arange(_LOCI) % len(LOG_ODDS_PER_SD) == np.c_[: len(LOG_ODDS_PER_SD)]
    causal = rng.choice([-1, 1], _LOCI) * 0.03 * (0.6 + rng.exponential(0.6, _LOCI))
    direct, ancestral = rng.normal(0, 0.002, (len(_DISEASES), _LOCI)), rng.uniform(0.2, 0.8, _LOCI)
    studies, rows = {}, ["file,role,group,label,population"]
    for population, (n, scale) in _COHORTS.items():
        frequency = np.clip(ancestral + rng.normal(0, 0.1, _LOCI), 0.05, 0.95)
        effects = acts_on * causal * (scale + 0.2 * rng.normal(size=_LOCI))
        log_odds = np.array(list(LOG_ODDS_PER_SD.values()))
        log_odds[0, 1] += 0.4 * (population == "EAS")
        for trait, beta in zip(LOG_ODDS_PER_SD, effects, strict=True):
            name = f"{trait}_{population}.tsv".lower()
            studies[name] = _gwas(variants, beta, frequency, n, rng)
            rows.append(f"{name},exposure,{trait},,{population}")
        for disease, beta in zip(_DISEASES, log_odds.T @ effects + direct, strict=True):
            name = f"{disease}_{population}.tsv".lower()
            study = _gwas(variants, beta, frequency, n // 4, rng)
            studies[name] = study.with_columns(pl.col("beta").exp()).rename({"beta": "odds_ratio"})
            rows.append(f"{name},outcome,,{disease},{population}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "studies.csv").write_text("\n".join([*rows, ""]), encoding="utf-8")
        for name, study in studies.items():
            study.write_csv(folder / name, separator="\t", float_scientific=True, float_precision=6)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}. Choose another --out.") from error
