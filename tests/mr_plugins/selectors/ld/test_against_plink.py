"""The index SNPs of PLINK 1.9: recorded ones on real panels, and live ones on awkward panels."""

import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

from mrwald.reading.rows import standardise
from mrwald_methods.selectors import ld_clump, p_value
from tests.mr_plugins.selectors.builders import candidates, kept, linked_genotypes, write_panel
from tests.shared_data import shared

STANDARD = ["rsid", "chromosome", "base_pair_location", "effect_allele", "other_allele", "p_value"]


def study(path, *columns):
    table = pl.read_csv(path, separator="\t", columns=columns)
    return standardise(table.rename(dict(zip(columns, STANDARD, strict=True))))


def index_snps(rows, panel, p1, **options):
    frame = rows.filter(p_value(rows, threshold=p1).reasons.is_null())
    return kept(frame, ld_clump(frame, panel=panel, **options))


@pytest.mark.parametrize("match", ["variant", "id"])
def test_ld_clump__gives_plinks_index_snps_at_five_loci(match):
    folder = shared("ld", "eur-5loci")
    columns = "SNP", "CHR", "BP", "ALLELE1", "ALLELE0", "P_BOLT_LMM"
    rows = study(folder / "bolt.sumstats.txt.gz", *columns)
    settings = pl.read_csv(folder / "expected_clumps.tsv", separator="\t").group_by(
        "p1", "r2", "kb"
    )
    sizes = []
    for (p1, r2, kb), expected in settings:
        found = index_snps(rows, folder / "eur", p1, r2=r2, kb=kb, match=match)
        assert found == set(expected["rsid"])
        sizes.append(len(found))
    assert sorted(sizes) == [9, 25, 44]


@pytest.mark.parametrize("match", ["variant", "id"])
def test_ld_clump__gives_plinks_index_snps_in_three_ancestries(match):
    folder = shared("ld", "three-ancestries")
    table = pl.read_csv(folder / "expected_clumps.tsv", separator="\t")
    settings = table.partition_by("gwas", "panel", "p1", "r2", "kb", as_dict=True)
    assert len(settings) == 18
    for (gwas, panel, p1, r2, kb), expected in settings.items():
        rows = study(folder / f"{gwas}.gwas", "snp", "chrom", "pos", "a1", "a0", "pval")
        found = index_snps(rows, folder / panel, p1, r2=r2, kb=kb, match=match)
        assert found == set(expected["rsid"])


@pytest.mark.skipif(not shutil.which("plink1.9"), reason="needs the program plink1.9")
@pytest.mark.parametrize(("r2", "kb"), [(0.001, 10000), (0.0503, 5), (0.3001, 20), (0.8001, 1)])
@pytest.mark.parametrize(("n_samples", "missing"), [(23, 0.0), (130, 0.1)])
def test_ld_clump__agrees_with_plink_on_an_awkward_panel(tmp_path, n_samples, missing, r2, kb):
    """Missing calls, constant variants, sex chromosomes, children, ties, and window edges."""
    rng = np.random.default_rng([n_samples, kb])
    sites = [(c, 500 * step) for c in ("1", "2", "23", "24", "25", "26") for step in range(1, 101)]
    variants = [(f"rs{i}", *site, "A", "G") for i, site in enumerate(sites)]
    genotypes = linked_genotypes(rng, len(variants), n_samples, missing=missing)
    genotypes[::41] = 2
    male = range(0, n_samples, 2)
    panel = write_panel(tmp_path / "panel", variants, genotypes, male=male, children=(3, 4))
    rows = [(name, None, None, "A", "G", 10.0 ** -rng.integers(8, 40)) for name, *_ in variants]
    (tmp_path / "p").write_text("SNP P\n" + "".join(f"{row[0]} {row[5]}\n" for row in rows))
    flags = f"--bfile panel --clump p --clump-p1 1 --clump-p2 1 --clump-r2 {r2} --clump-kb {kb}"
    command = ["plink1.9", *flags.split(), "--memory", "256"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    report = (tmp_path / "plink.clumped").read_text().splitlines()[1:]

    found = index_snps(candidates(*rows), panel, 1, r2=r2, kb=kb, match="id", keep_monomorphic=True)

    assert found == {line.split()[2] for line in report if line}
