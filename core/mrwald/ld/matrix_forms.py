"""The forms that an LD matrix comes in: a square table, what PLINK writes, or a frame or array."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Final

import numpy as np
import polars as pl

from mrwald.harmonisation.alleles import ALLELES
from mrwald.harmonisation.sites import SITE
from mrwald.model.effects import Floats
from mrwald.model.file_names import without_compression
from mrwald.model.variant_names import parse_variant_names, standard_chromosome
from mrwald.reading.side_files import ROUNDING, SideFile, SquareTable, number, position

REMAKE: Final = (
    "Run PLINK 1.9 with `--r square --make-just-bim`, or PLINK 2 with `--r-unphased square "
    "ref-based`, and keep together all the files that it writes."
)
# TwoSampleMR and `plink --recode A` put the counted allele after whatever name a SNP has.
_APPENDED: Final = r"_(?<effect_allele>[ACGT]+)(?:_(?<other_allele>[ACGT]+))?$"
_DOUBT: Final = "is taken to be signed for {}, though PLINK may have counted others"
_PAIR_HEADINGS: Final = r"(?:snp|id|rsid|rs|variant|marker)[_.]?[{}]"
_SIGNED: Final = r"(?:(?:un)?phased_)?r|corr?(?:elation)?"
_SQUARED: Final = r"(?:(?:un)?phased_)?(?:r\^?2|r²|rsq\w*)"
# PLINK 2 heads the allele that it counted, and on request the other one.
_PLINK2_ALLELES: Final = (("maj", "nonmaj"), ("ref", "alt1?"))
_ROWS_SAMPLED, _CELLS_SAMPLED = 6, 20
_MOST_LISTED: Final = 100_000  # A longer .bim is a whole panel's, and not the matrix's own.


class MatrixForm(ABC):
    """One way to hold a matrix."""

    snps: pl.DataFrame
    """What `_named` gives, in the matrix's order."""
    files: tuple[Path, ...] = ()
    doubt: str | None = None
    """Why the alleles in `snps` may not be those that were counted."""

    @abstractmethod
    def values(self) -> Floats:
        """Return a new array of the correlations, unchecked."""


def _named(names: Sequence[str]) -> pl.DataFrame:
    """Return what names say. In `1:123:A:G` the counted allele is the second, the alternative.

    Counting the first allele of every SNP instead would give the same correlations.
    """
    given = pl.Series("name", names, pl.String)
    appended = given.str.to_uppercase().str.extract_groups(_APPENDED).struct.unnest()
    is_appended = pl.col("effect_allele").is_not_null()
    return (
        parse_variant_names(given)
        .hstack([given, *appended])
        .select(
            "name",
            "rsid",
            *SITE,
            effect_allele=pl.when(is_appended).then("effect_allele").otherwise("second_allele"),
            other_allele=pl.when(is_appended).then("other_allele").otherwise("first_allele"),
        )
    )


def form_of(file: SideFile) -> MatrixForm:
    """Tell from a file's first rows which form it has, and read its SNPs."""
    if ".vcor2" in file.path.suffixes:
        raise file.refusal("it holds r², which has no sign", REMAKE)
    if file.path.suffix == ".bin":
        raise file.refusal("it is one of PLINK's binary matrices, and only text is read", REMAKE)
    # A row of a square table has one name at most, beside its numbers.
    n_names = [
        sum(number(cell) is None and any(map(str.isdigit, cell)) for cell in cells[:_CELLS_SAMPLED])
        for _, cells in islice(file.rows(), _ROWS_SAMPLED)
        if any(number(cell) is not None for cell in cells[:_CELLS_SAMPLED])
    ]
    return (
        _Pairs(file) if 2 * sum(n > 1 for n in n_names) >= max(len(n_names), 1) else _Square(file)
    )


def _beside(file: SideFile, ending: str) -> SideFile | None:
    """Return the file that PLINK wrote under the same prefix, if it is there."""
    name = without_compression(file.path.name)
    prefixes = (name, re.sub(r"(\.(un)?phased)?\.\w+$", "", name))
    paths = (file.path.with_name(prefix + ending) for prefix in prefixes)
    return next(
        (SideFile(path, "LD matrix's list of SNPs", REMAKE) for path in paths if path.is_file()),
        None,
    )


def _in_bim(bim: SideFile) -> pl.DataFrame:
    rows = [cells for _, cells in islice(bim.rows(), _MOST_LISTED)]
    if any(len(cells) not in (5, 6) for cells in rows):
        raise bim.refusal("a line does not have 5 or 6 fields")
    fields = pl.DataFrame(
        [(cells[0], position(cells[-3]), cells[-2].upper(), cells[-1].upper()) for cells in rows],
        dict(zip([*SITE, *ALLELES], [pl.String, pl.Int64, pl.String, pl.String], strict=True)),
        orient="row",
    )
    named = _named([cells[1] for cells in rows])["name", "rsid"]
    return named.hstack(fields.with_columns(standard_chromosome(pl.col("chromosome"))))


def _as_plink_counted(
    snps: pl.DataFrame, file: SideFile
) -> tuple[pl.DataFrame, list[Path], str | None]:
    """Return PLINK's SNPs with the best alleles to be had, the files that say so, and any doubt.

    PLINK signs r for the minor or major allele, whatever a name or its input's .bim says. Only its
    log can show that it was told otherwise, or that it wrote the .bim itself.
    """
    log, bim = _beside(file, ".log"), _beside(file, ".bim")
    flags = (
        " ".join(line for _, line in islice(log.lines(), 100) if line.startswith("  --"))
        if log
        else ""
    )
    used = [one.path for one in (log, bim) if one]
    is_kept = "ref-based" in flags or "--keep-allele-order" in flags
    if bim and "--r-" not in flags:
        listed = _in_bim(bim)
        if not listed["name"].equals(snps["name"]):
            listed = snps.select("name").join(
                listed.unique("name", keep="none"), "name", "left", maintain_order="left"
            )
        if not listed["effect_allele"].has_nulls():
            is_sure = is_kept or re.search("--make-(just-bim|bed)", flags)
            doubt = _DOUBT.format(f"the first alleles of {bim.path.name}")
            return listed, used, None if is_sure else doubt
    doubt = _DOUBT.format("the alleles in its SNPs' names")
    return snps, used, None if "ref-based" in flags else doubt


class _Square(MatrixForm):
    """A table that names its SNPs, or PLINK's bare numbers beside a list of them."""

    def __init__(self, file: SideFile) -> None:
        self._table = SquareTable(file)
        self.snps, self.files = _named(self._table.names), (file.path,)
        if self._table.names:
            return
        n_rows, counts = sum(1 for _ in file.lines()), []
        for listing in filter(None, (_beside(file, end) for end in (".vars", ".snplist", ".bim"))):
            at = int(listing.path.suffix == ".bim")
            names = [cells[at:][0] for _, cells in islice(listing.rows(), n_rows + 1) if cells[at:]]
            if len(names) == n_rows:
                self.snps, used, self.doubt = _as_plink_counted(_named(names), file)
                self.files = tuple(dict.fromkeys([file.path, listing.path, *used]))
                return
            counts.append(f", and {listing.path.name} does not list {n_rows:,} SNPs")
        stem = Path(without_compression(file.path.name)).stem
        raise file.refusal(
            f"it has no SNP names{''.join(counts[:1])}",
            f"Add them as its header, or list them in order in {stem}.snplist beside it. {REMAKE}",
        )

    def values(self) -> Floats:
        return self._table.values(self.snps["name"].to_list())


class _Pairs(MatrixForm):
    """A line for each pair of SNPs."""

    def __init__(self, file: SideFile) -> None:
        self._file = file
        self._n_above, self._header = 0, ["snp_a", "snp_b", "r"]
        for line, text in islice(file.lines(comments=True), 50):
            cells = [cell.lstrip("#").lower() for cell in file.cells(text)]
            is_wordy = all(number(cell) is None for cell in cells) and not re.search(
                r"(rs|:)\d", text
            )
            if len(cells) > 2 and is_wordy:
                self._n_above, self._header = line, cells
        pairs = self._pairs()
        ends = pl.concat(self._end(pairs, side) for side in ("a1", "b2"))
        ends = ends.unique("name", keep="first", maintain_order=True)
        self.snps, self.files, self.doubt = _named(ends["name"].to_list()), (file.path,), None
        self.snps = self.snps.with_columns(ends.drop("name"))
        if "effect_allele" not in ends and any(
            name.startswith(("chr_", "#chrom", "chrom_")) for name in self._header
        ):
            self.snps, used, self.doubt = _as_plink_counted(self.snps, file)
            self.files += tuple(used)

    def values(self) -> Floats:
        pairs, names = self._pairs(), self.snps["name"]
        first, second = (
            self._end(pairs, side)["name"].cast(pl.Enum(names)).to_physical().to_numpy()
            for side in ("a1", "b2")
        )
        r = self._file.numbers(pairs, self._column(_SIGNED) or self._header[2]).to_numpy()
        matrix = np.full((len(names),) * 2, np.inf)
        np.fill_diagonal(matrix, 1)
        matrix[second, first] = r
        matrix[first, second] = r  # After its mirror, so that a pair given two ways is compared.
        differs = ~np.isclose(matrix[first, second], r, atol=ROUNDING, equal_nan=True)
        for line in pairs["line"].filter(differs).head(1):
            raise self._file.refusal(f"the pair on line {line:,} comes again with another r")
        for row, column in np.argwhere(np.isinf(matrix))[:1].tolist():
            raise self._file.refusal(
                f"it lacks the pair {names[row]} and {names[column]}, whose r need not be 0",
                f"List every pair: PLINK leaves out distant ones by default. {REMAKE}",
            )
        return matrix

    def _pairs(self) -> pl.DataFrame:
        if not self._column(_SIGNED) and (self._column(_SQUARED) or len(self._header) > 3):
            raise self._file.refusal(
                "it lists pairs, but has no column of signed r (r² has no sign)", REMAKE
            )
        return self._file.table(self._header, skip=self._n_above)

    def _column(self, pattern: str) -> str | None:
        return next((name for name in self._header if re.fullmatch(pattern, name)), None)

    def _end(self, pairs: pl.DataFrame, side: str) -> pl.DataFrame:
        """Return the first or second SNP of each pair, with any place and alleles given."""
        name = self._column(_PAIR_HEADINGS.format(side)) or self._header[int(side == "b2")]
        for line in pairs.filter(pl.col(name).is_null() | (pl.col(name) == "."))["line"].head(1):
            raise self._file.refusal(f"line {line:,} does not name both its SNPs")
        end = pairs.select(name=name)
        if (chromosome := self._column(f"chr(om)?_[{side}]")) and (
            at := self._column(f"(bp|pos)_[{side}]")
        ):
            places = self._file.numbers(pairs, at).cast(pl.Int64, strict=False)
            end = end.hstack(
                pairs.select(
                    chromosome=standard_chromosome(pl.col(chromosome)), base_pair_location=places
                )
            )
        for counted, other in _PLINK2_ALLELES:
            if one := self._column(f"{counted}_[{side}]"):
                two = self._column(f"{other}_[{side}]") or pl.lit(None, pl.String)
                return end.hstack(pairs.select(effect_allele=one, other_allele=two))
        return end


class HeldMatrix(MatrixForm):
    """A Polars or pandas frame whose columns are the SNPs, or a pair of an array and its SNPs."""

    def __init__(self, data: Any, file: SideFile) -> None:
        remedy = "Give a frame with a column named for each SNP, or a pair (array, names)."
        labels: list[object] = []
        if isinstance(data, tuple | list) and len(data) == 2:
            data, names = data
        elif isinstance(data, pl.DataFrame):
            text = data.select(~pl.selectors.numeric())
            data, labels = (
                data.drop(text.columns[:1]),
                text.to_series().to_list() if text.width else [],
            )
            names = data.columns
        elif hasattr(data, "select_dtypes"):
            named_by = list(data.select_dtypes(exclude="number").columns[:1])
            data = data.set_index(named_by) if named_by else data
            names, labels = data.columns, list(data.index)
        else:
            raise file.refusal("it has no SNP names", remedy)
        try:
            names, self._values = list(names), np.array(data, dtype=float)
        except (TypeError, ValueError):
            raise file.refusal("it holds more than numbers and their SNPs' names", remedy) from None
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise file.refusal("its SNPs do not each have a name of their own", remedy)
        if self._values.shape != (len(names),) * 2:
            raise file.refusal(
                f"its shape is {self._values.shape}, for {len(names):,} SNPs", remedy
            )
        if any(isinstance(label, str) for label in labels):
            rows = {label: at for at, label in enumerate(labels)}
            for name in (name for name in names if name not in rows):
                raise file.refusal(f"it has no row for {name}", "Name its rows as its columns are.")
            self._values = self._values[[rows[name] for name in names]]
        self.snps = _named(names)

    def values(self) -> Floats:
        return self._values.copy()
