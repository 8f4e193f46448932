"""Small candidate frames and PLINK panels."""

import numpy as np
import pgenlib
import polars as pl
import pysam

from mrwald.model.columns import VARIANT_SCHEMA
from mrwald.reading.rows import standardise

MISSING = -1
_CALLS = ["1/1", "0|1", "0/0", "./."]


def candidates(*rows):
    """Make candidates of (rsid, chromosome, position, effect allele, other allele, p) rows."""
    schema = {**VARIANT_SCHEMA, "p_value": pl.Float64}
    return standardise(pl.DataFrame(rows, schema=schema, orient="row"))


def kept(frame, selection):
    return set(frame.filter(selection.reasons.is_null())["rsid"])


def write_panel(prefix, variants, genotypes, *, male=(), children=()):
    """Write (id, chromosome, position, allele, allele) rows, and counts of the second allele."""
    lines = [f"{c}\t{name}\t0\t{place}\t{a}\t{b}\n" for name, c, place, a, b in variants]
    prefix.with_suffix(".bim").write_text("".join(lines))
    samples = [
        f"f s{i} {'dad mum' if i in children else '0 0'} {1 if i in male else 2} -9\n"
        for i in range(len(genotypes[0]))
    ]
    prefix.with_suffix(".fam").write_text("".join(samples))
    prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed(genotypes).tobytes())
    return prefix


def packed(genotypes):
    codes = np.array([0b00, 0b10, 0b11, 0b01])[np.asarray(genotypes)]
    bits = np.stack([codes & 1, codes >> 1], axis=2).reshape(len(codes), -1)
    return np.packbits(bits, axis=1, bitorder="little")


def linked_genotypes(rng, n_variants, n_samples, *, missing=0.0):
    """Draw genotypes in which each variant is a noisy copy of the one before."""
    haplotypes = [rng.random((n_samples, 2)) < 0.3]
    for _ in range(n_variants - 1):
        redrawn = rng.random((n_samples, 2)) < rng.choice([0.02, 0.2, 1])
        fresh = rng.random((n_samples, 2)) < rng.uniform(0, 1)
        haplotypes.append(np.where(redrawn, fresh, haplotypes[-1]))
    genotypes = np.sum(haplotypes, axis=2)
    return np.where(rng.random(genotypes.shape) < missing, MISSING, genotypes)


def write_vcf(path, variants, genotypes, *, male=(), fields="GT"):
    """Write what `write_panel` does as a VCF, or through htslib as .bcf or an indexed .vcf.gz."""
    contigs = dict.fromkeys(chromosome for _, chromosome, *_ in variants)
    people = [f"s{i}" for i in range(len(genotypes[0]))]
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in contigs),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Depth">',
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *people]),
    ]
    for (name, chromosome, place, alt, ref), counts in zip(variants, genotypes, strict=True):
        calls = [
            (["1", ".", "0", "."] if chromosome == "X" and i in male else _CALLS)[count]
            + ":30" * fields.count(":")
            for i, count in enumerate(counts)
        ]
        lines.append(
            "\t".join([f"{chromosome}\t{place}\t{name}\t{ref}\t{alt}\t.\t.\t.", fields, *calls])
        )
    text = path.with_name(path.name.partition(".")[0] + ".vcf")
    text.write_text("\n".join(lines) + "\n")
    if path.suffix == ".gz":
        pysam.tabix_index(str(text), preset="vcf", force=True)
    elif path.suffix == ".bcf":
        with (
            pysam.VariantFile(text) as given,
            pysam.VariantFile(path, "wb", header=given.header) as bcf,
        ):
            for record in given:
                bcf.write(record)
        text.unlink()
    return path


def write_pgen(prefix, variants, genotypes, *, male=()):
    """Write what `write_panel` does as PLINK 2 files."""
    lines = [f"{c}\t{place}\t{name}\t{ref}\t{alt}\n" for name, c, place, alt, ref in variants]
    prefix.with_suffix(".pvar").write_text("".join(["##x=y\n#CHROM\tPOS\tID\tREF\tALT\n", *lines]))
    people = [f"s{i}\t{1 if i in male else 'NA'}\n" for i in range(len(genotypes[0]))]
    prefix.with_suffix(".psam").write_text("".join(["#IID\tSEX\n", *people]))
    path = prefix.with_suffix(".pgen")
    with pgenlib.PgenWriter(bytes(path), len(people), variant_ct=len(variants)) as writer:
        writer.append_biallelic_batch(np.array([2, 1, 0, -9], np.int8)[np.asarray(genotypes)])
    return path
