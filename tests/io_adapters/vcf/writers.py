"""Write a study as GWAS-VCF, for tests and benchmarks."""

import gzip
from pathlib import Path

import polars as pl
import pysam

CHROMOSOME_1 = {"GRCh37": 249250621, "GRCh38": 248956422}


def write_vcf(frame, path, *, trait="trait", version="1.0", build="GRCh37", packing="plain"):
    """Write standard columns as one trait, and return the path.

    `packing` is plain, gzip, bgzip, tabix (bgzip with an index; rows must be sorted) or bcf.
    """
    keys = {
        "ES": "beta",
        "SE": "standard_error",
        "LP": "neg_log_10_p_value",
        "AF": "effect_allele_frequency",
        **({"SS": "n", "ID": "rsid"} if version == "1.0" else {"NS": "n"}),
    }
    keys = {key: pl.col(name) for key, name in keys.items() if name in frame.columns}
    # As gwas2vcf does, a row leaves out the keys that it has no value for.
    present = [pl.when(value.is_not_null()).then(pl.lit(key)) for key, value in keys.items()]
    rsid = pl.col("rsid")
    rows = frame.select(
        "chromosome",
        "base_pair_location",
        rsid if version == "1.0" else pl.lit("."),
        "other_allele",
        "effect_allele",
        QUAL=pl.lit("."),
        FILTER=pl.lit("PASS"),
        INFO="AF=" + keys.get("AF", pl.lit(None)).cast(pl.String)
        if version == "1.0"
        else "RSID=" + rsid,
        FORMAT=pl.concat_str(present, separator=":", ignore_nulls=True),
        values=pl.concat_str(keys.values(), separator=":", ignore_nulls=True),
    )
    contigs = frame["chromosome"].unique(maintain_order=True)
    body = rows.write_csv(separator="\t", include_header=False, null_value=".", quote_style="never")
    return pack(header([trait], contigs=contigs, build=build) + body, path, packing)


def header(traits, *, contigs=("1", "2", "X"), build="GRCh37", extra=()):
    """Return a header that htslib accepts."""
    about = dict.fromkeys(contigs, f",assembly={build}" if build else "")
    if build and "1" in about:
        about["1"] += f",length={CHROMOSOME_1[build]}"
    lines = [
        "##fileformat=VCFv4.2",
        '##INFO=<ID=AF,Number=A,Type=Float,Description="">',
        '##INFO=<ID=RSID,Number=1,Type=String,Description="">',
        *(
            f'##FORMAT=<ID={key},Number=A,Type=Float,Description="">'
            for key in ("ES", "SE", "LP", "AF", "SS", "NS", "EZ")
        ),
        '##FORMAT=<ID=ID,Number=1,Type=String,Description="">',
        *(f"##contig=<ID={name}{text}>" for name, text in about.items()),
        *extra,
        "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *traits]),
    ]
    return "".join(f"{line}\n" for line in lines)


def pack(text, path, packing="plain"):
    """Save the text of a VCF in one of the packings of `write_vcf`."""
    path, data = Path(path), text.encode()
    if packing in ("bgzip", "tabix"):
        with pysam.BGZFile(str(path), "wb") as file:
            file.write(data)
        if packing == "tabix":
            pysam.tabix_index(str(path), preset="vcf", force=True)
    elif packing == "bcf":
        plain = pack(text, path.with_name(f"{path.name}.source"))
        with (
            pysam.VariantFile(plain) as source,
            pysam.VariantFile(path, "wb", header=source.header) as file,
        ):
            for record in source:
                file.write(record)
        plain.unlink()
    else:
        path.write_bytes({"plain": bytes, "gzip": gzip.compress}[packing](data))
    return path
