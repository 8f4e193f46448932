"""Signed LD that the user supplies in place of a panel."""

import os
from pathlib import Path
from typing import Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import ALLELES
from mrwald.harmonisation.sites import SITE
from mrwald.ld.matrix_forms import REMAKE, HeldMatrix, form_of
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind
from mrwald.reading.side_files import SideFile, settle_correlations
from mrwald.settings.kinds import InMemory

MOST_SNPS: Final = 10_000
"""The most SNPs whose LD is held at once. Their matrix takes 800 MB."""

LD_SIGNS_ASSUMED: Final = WarningKind(
    "ld_signs_assumed",
    severity="warning",
    meaning="Nothing says which allele of each SNP an LD matrix is signed for. One wrong sign can "
    "halve a standard error, and among a few SNPs nothing else would show it.",
    remedy="Name each SNP with the counted allele first, as in rs1_A_G, or use --ld-panel. Either "
    "needs the effect alleles in the studies or the table.",
)

_FORM: Final = (
    "An LD matrix is a square table of signed correlations, with the SNPs' names as its header and "
    "first column, or a list of pairs from `plink --r`."
)


class LDMatrix:
    """Correlations whose SNPs have been read.

    Attributes
    ----------
    snps
        Each SNP's `name` and what is known of its `rsid`, `chromosome` and `base_pair_location`,
        the `effect_allele` that its correlations are signed for, and its `other_allele`.
    """

    def __init__(self, given: str | os.PathLike[str] | InMemory) -> None:
        self.name = str(given) if isinstance(given, InMemory) else os.path.expanduser(given)  # noqa: PTH111 - Path's can raise
        self._file = SideFile(Path(self.name), "LD matrix", _FORM)
        self._form = (
            HeldMatrix(given.data, self._file)
            if isinstance(given, InMemory)
            else form_of(self._file)
        )
        self.snps, self.files = self._form.snps, self._form.files
        self._read: list[Floats] = []
        if self.snps.height > MOST_SNPS:
            raise self._file.refusal(
                f"it has {self.snps.height:,} SNPs, and the limit is {MOST_SNPS:,}",
                "Cut it down to a narrower region.",
            )

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_read": []}

    def share_values(self, twin: "LDMatrix") -> None:
        """Read the same file only once for both objects."""
        self._read = twin._read

    def correlations(self) -> Floats:
        """Return the whole matrix, checked. A SNP without any LD has NaN on the diagonal."""
        if not self._read:
            matrix = self._form.values()
            lacks = np.isnan(matrix).sum(axis=1) >= max(len(matrix) - 1, 1)
            matrix[lacks], matrix[:, lacks] = 0, 0
            matrix[lacks, lacks] = 1
            settle_correlations(matrix, self.snps["name"].to_list(), self._file)
            matrix[lacks, lacks] = np.nan
            self._read.append(matrix)
        return self._read[0]

    def locate(self, table: pl.DataFrame) -> pl.DataFrame:
        """Return each row's `place` in the matrix, or null, and the two alleles that it has there.

        A SNP is found by name, and else by position. One that `is_ambiguous` fits several of the
        matrix's, or shares its place with another row.
        """
        ours = table.select(pl.col("rsid").str.to_lowercase(), *SITE, *ALLELES).with_row_index(
            "row"
        )
        theirs = self.snps.with_row_index("place")
        names = pl.concat_list(
            pl.col("name").str.to_lowercase(), pl.col("rsid").str.split(",").fill_null([])
        )
        own, other = (
            pl.concat_list(a + suffix for a in ALLELES).list.sort() for suffix in ("", "_right")
        )
        is_alike = (own == other) & pl.col("other_allele_right").is_not_null()
        # Two variants can share a position, so it does not overrule two different rsIDs.
        may_be_one = is_alike | pl.col("rsid").is_null() | pl.col("rsid_right").is_null()
        by_name = ours.join(theirs.with_columns(rsid=names).explode("rsid"), "rsid")
        by_site = ours.join(theirs, SITE).filter(may_be_one)
        pairs = pl.concat(
            found.select("row", "place", misfit=2 * (~is_alike).cast(pl.Int8) + rank)
            for rank, found in enumerate((by_name, by_site))
        )
        misfit = pl.col("misfit")
        best = pairs.filter(misfit == misfit.min().over("row")).unique(["row", "place"])
        is_ambiguous = pl.col("row").is_duplicated() | pl.col("place").is_duplicated()
        best = best.filter(misfit == misfit.min().over("place")).with_columns(
            is_ambiguous=is_ambiguous
        )
        found = best.sort("place").unique("row", keep="first").join(theirs, "place")
        return (
            ours.select("row")
            .join(found, "row", "left", maintain_order="left")
            .select("place", *ALLELES, pl.col("is_ambiguous").fill_null(False))
        )

    def about_signs(self, located: pl.DataFrame) -> list[Notice]:
        """Warn if nothing vouches for the signs of these SNPs, which `locate` found."""
        if located.height < 2:
            return []
        if located["effect_allele"].has_nulls():
            doubt = "gives no alleles, so its signs are taken to be for the effect alleles"
        elif not (doubt := self._form.doubt or ""):
            return []
        remedy = REMAKE if self._form.doubt else None
        return [LD_SIGNS_ASSUMED(f"The LD matrix {self.name} {doubt}.", remedy)]
