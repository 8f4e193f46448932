"""Small candidate frames and PLINK panels."""

import numpy as np
import polars as pl

from mrwald.model.columns import VARIANT_SCHEMA
from mrwald.reading.standardise import standardise

MISSING = -1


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
