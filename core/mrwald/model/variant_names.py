"""The one spelling of a chromosome and of an rsID, and the one reading of a variant's name."""

from typing import Final

import polars as pl

RSID: Final = r"^rs[0-9]+$"
"""A single rsID in its standard spelling."""

AUTOSOMES: Final = tuple(str(number) for number in range(1, 23))

# 25 is left alone: it is MT in GWAS-SSF and XY in PLINK, so only a reader can tell.
CHROMOSOME_CODES: Final = {
    **dict.fromkeys(("23", "XY", "PAR1", "PAR2"), "X"),
    "24": "Y",
    **dict.fromkeys(("26", "M"), "MT"),
}


def standard_chromosome(name: pl.Expr) -> pl.Expr:
    """Return chromosomes as mrwald spells them: 1 to 22, X, Y and MT.

    `chr01` and `1.0` become `1`; `23` and the pseudoautosomal `XY`, `PAR1` and `PAR2` become `X`.
    The code 25 is left as it is, because formats disagree on its meaning.
    """
    bare = (
        name.cast(pl.String)
        .str.strip_chars()
        .str.to_uppercase()
        .str.strip_prefix("CHR")
        .str.strip_suffix(".0")
        .str.strip_prefix("0")
    )
    return pl.when(bare != "").then(bare.replace(CHROMOSOME_CODES))


def rsids_in(text: pl.Expr) -> pl.Expr:
    """Return every rsID in a cell, in lower case and joined by commas; null if it holds none.

    `RS92;rs2` gives `rs92,rs2`, and `rs7:100:A:G` gives `rs7`. A reader may give this as `rsid`:
    the row is then found under any of its names.
    """
    is_tidy = text.str.contains(RSID)
    # Extraction is slow but skips nulls, so only the untidy cells are left for it.
    untidy = pl.when(~is_tidy).then(text).str.to_lowercase().str.replace_all("_", " ", literal=True)
    found = untidy.str.extract_all(r"\brs[0-9]+\b").list.join(",")
    return pl.when(is_tidy).then(text).when(found != "").then(found)


_ALLELE: Final = "[ACGT]+"
_SITE: Final = (
    r"(?:^|[;,|]|^RS[0-9]+[:_])(?:CHR)?(?<chromosome>[0-9]{1,2}|XY?|Y|MT?)[:_-](?<at>[0-9]+)"
)
# Names such as chr1_123_D are not placed: which base of the indel they count from is not known.
_AFTER_SITE: Final = r"(?:$|[:;,|\[]|[_-][ACGT]+(?:$|[:_/-])|_B[0-9]+$)"
_ALLELES: Final = rf"[0-9\]][:_-]?(?<first>{_ALLELE})(?:[:_/,>-](?<second>{_ALLELE}))?(?:$|[:_;])"


def parse_variant_names(names: pl.Series) -> pl.DataFrame:
    """Return what each name says of its variant, with null for what it leaves out.

    The columns are `rsid` (as from `rsids_in`), `chromosome`, `base_pair_location`, and
    `first_allele` and `second_allele` as they are written. These are all understood: `RS1`,
    `rs1;rs2`, `rs1_A_G`, `rs1:123:A:G`, `1:123`, `chr1:123:A:G` and `chr1_123_A_G_b38`.
    """
    name = pl.col("name").str.strip_chars()
    # Extraction is slow but skips nulls, so plain rsIDs are kept from it.
    rest = pl.when(~name.str.contains(RSID)).then(name).str.to_uppercase()
    site, alleles = (rest.str.extract_groups(p).struct for p in (_SITE + _AFTER_SITE, _ALLELES))
    return pl.DataFrame({"name": names.cast(pl.String)}).select(
        rsid=rsids_in(name),
        chromosome=standard_chromosome(site["chromosome"]),
        base_pair_location=site["at"].cast(pl.Int64, strict=False),
        first_allele=alleles["first"],
        second_allele=alleles["second"],
    )
