"""Parse VCF data lines into the standard columns: one row for each ALT allele."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final

import polars as pl

from mrwald import InputError, Notice, rsids_in
from mrwald_io.tables.cells import UNPARSEABLE_VALUES
from mrwald_io.vcf.header import FIXED, Header, Trait

_NUMBERS: Final = ("ES", "SE", "EZ", "LP", "AF", "SS", "NS")
# Of a row with several ALTs, only these may give one value for all.
_SHAREABLE: Final = ("SS", "NS")
_MISSING: Final = ["", ".", "NA", "nan", "-nan", "NaN"]
_LIMITS: Final = {"LP": (0, float("inf")), "AF": (0, 1), "SS": (0, 1e12), "NS": (0, 1e12)}
_P_IS_ZERO: Final = 999
# gwas2vcf writes the least normal float32, 1.17549e-38, for a standard error that underflowed.
_UNDERFLOW: Final = 1.2e-38
_RSID: Final = r"^([rR][sS][0-9]+)$"
_FURTHER_KEYS: Final = {"info": "SI", "n_cases": "NC"}


@dataclass
class RowParser:
    """Parses one trait's values, and keeps count of what it met.

    Each `further` column is the FORMAT value of that name in any letter case, else the INFO value.
    """

    header: Header
    trait: Trait
    further: frozenset[str] = frozenset()
    keys: set[str] = field(default_factory=set)
    _unparseable: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    def parse(self, lines: bytes) -> pl.DataFrame:
        """Return the rows of these whole lines, each unusable one with its `problem`."""
        alleles = _per_allele(self._by_key(self._cells(lines)))
        numbers = alleles.with_columns(self._number(alleles[key]) for key in ("POS", *_NUMBERS))
        effect, error, z, log_p = map(pl.col, ("ES", "SE", "EZ", "LP"))
        whole = numbers.with_columns(
            effect.fill_null(z * error), error.fill_null(pl.when(z != 0).then(effect / z))
        )
        return whole.select(
            rsid=_rsids(whole),
            chromosome="CHROM",
            base_pair_location=pl.col("POS").cast(pl.Int64),
            effect_allele=_present(pl.col("ALT")),
            other_allele=_present(pl.col("REF")),
            beta=effect,
            standard_error=error,
            effect_allele_frequency="AF",
            neg_log_10_p_value=log_p.abs().replace(_P_IS_ZERO, float("inf")),
            n=pl.coalesce("SS", "NS", pl.lit(self.trait.sample_size, pl.Float64)),
            problem=_problem(),
        ).with_columns(self._further(whole))

    def notices(self) -> Iterator[Notice]:
        """Report the values that could not be read so far."""
        if self._unparseable:
            counts = ", ".join(
                f"{count} of {key} (such as {self._examples[key][:40]!r})"
                for key, count in self._unparseable.items()
            )
            yield UNPARSEABLE_VALUES(
                "Among the rows read, values that are not valid numbers count as missing: "
                f"{counts}."
            )

    def _further(self, alleles: pl.DataFrame) -> Iterator[pl.Series]:
        for name in sorted(self.further):
            key = pl.escape_regex(name)
            in_info = pl.col("INFO").str.extract(f"(?i)(?:^|;){key}=([^;]*)")
            value = pl.coalesce(_present(pl.col(f"further {name}")), _present(in_info))
            if (column := alleles.select(value.alias(name)).to_series()).count():
                yield column

    def _cells(self, lines: bytes) -> pl.DataFrame:
        line = pl.col("line")
        text = pl.read_lines(lines).select(line.str.strip_chars_end(" \t")).filter(line != "")
        is_header = line.str.contains(r"(?i)^(?:#CHROM\b|CHROM\t)")
        for header in text.filter(is_header)["line"].unique():
            self._require_same_columns(header.removeprefix("#").split("\t"))
        cells = text.filter(~is_header & ~line.str.starts_with("#")).select(line.str.split("\t"))
        width = len(self.header.columns)
        for ragged in cells.filter(line.list.len() != width)["line"].head(1):
            raise InputError(
                f"the line that starts {' '.join(ragged[:3])[:60]!r} has {len(ragged)} "
                f"tab-separated columns, but the header has {width}. The file is cut short or "
                "was edited: download or export it again."
            )
        places = {name: at for at, name in enumerate(FIXED) if name != "QUAL"}
        return cells.select(
            line.list.get(at).str.strip_chars().alias(name)
            for name, at in {**places, "values": self.trait.column}.items()
        )

    def _require_same_columns(self, names: list[str]) -> None:
        fixed, traits = names[: len(FIXED)], names[len(FIXED) :]
        if (*map(str.upper, fixed), *map(str.strip, traits)) != self.header.columns:
            raise InputError(
                "a second header names other traits or columns, so unlike files were joined end to "
                "end. Combine them with `bcftools merge` instead."
            )

    def _by_key(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Give each FORMAT key a column. FORMAT may differ by row, and values may end early."""
        layouts = {layout: layout.split(":") for layout in cells["FORMAT"].unique()}
        self.keys.update(*layouts.values())

        def value(key: str) -> pl.Expr:
            places = {layout: keys.index(key) for layout, keys in layouts.items() if key in keys}
            return _item(pl.col("values"), places, len(layouts))

        keyed = cells.with_columns(pl.col("values").str.split(":")).with_columns(
            **{key: value(key) for key in _NUMBERS},
            **{f"further {n}": value(_FURTHER_KEYS.get(n, n.upper())) for n in self.further},
            study_id=value("ID"),
            excess=pl.col("values").list.len() > pl.col("FORMAT").str.count_matches(":") + 1,
        )
        # An id such as 1:123 spills over the colons, which is harmless only in the last place.
        return keyed.drop("values").with_columns(
            pl.col("excess") & ~pl.col("FORMAT").str.ends_with(":ID")
        )

    def _number(self, text: pl.Series) -> pl.Series:
        key = text.name
        number = text.cast(pl.Float64, strict=False)
        if key == "POS":
            valid = number.is_between(1, 1e12) & (number == number.floor())
        else:
            valid = number.is_between(*_LIMITS[key]) if key in _LIMITS else number.is_finite()
        invalid = ~valid.fill_null(False)
        wrong = text.filter(invalid).drop_nulls()
        if len(wrong := wrong.filter(~wrong.is_in(_MISSING))):
            self._unparseable[key] += len(wrong)
            self._examples.setdefault(key, wrong[0])
        return number.set(invalid, None)


def _item(values: pl.Expr, places: Mapping[str, int], n_layouts: int) -> pl.Expr:
    """Pick from each row's list the place that its FORMAT gives."""
    if not places:
        return pl.lit(None, pl.String)
    if len(places) == n_layouts and len(distinct := set(places.values())) == 1:
        return values.list.get(distinct.pop(), null_on_oob=True)
    place = pl.col("FORMAT").replace_strict(places, default=None, return_dtype=pl.Int64)
    return values.list.get(place, null_on_oob=True)


def _per_allele(sites: pl.DataFrame) -> pl.DataFrame:
    """Split each row with several ALTs, and its comma lists with it."""
    if not sites["ALT"].str.contains(",", literal=True).any():
        return sites.with_columns(uneven=False)
    count, place = pl.col("count"), pl.col("place")
    alleles = (
        sites.with_columns(count=pl.col("ALT").str.count_matches(",") + 1)
        .with_columns(place=pl.int_ranges(count))
        .explode("place")
    )

    def uneven(key: str) -> pl.Expr:
        size = pl.col(key).str.count_matches(",") + 1
        shared = (size == 1) if key not in _NUMBERS or key in _SHAREABLE else pl.col(key) == "."
        return (count > 1) & (size != count) & ~shared

    def own(key: str) -> pl.Expr:
        items = pl.col(key).str.split(",")
        picked = items.list.get(place, null_on_oob=True)
        return pl.when(items.list.len() == count).then(picked).when(~uneven(key)).then(key)

    further = [name for name in sites.columns if name.startswith("further ")]
    return alleles.with_columns(
        *(own(key) for key in ("ALT", "study_id", *_NUMBERS, *further)),
        uneven=uneven("ES") | uneven("SE"),
    )


def _present(text: pl.Expr) -> pl.Expr:
    return pl.when(~text.is_in([".", ""])).then(text)


def _rsids(alleles: pl.DataFrame) -> pl.Series:
    """Those of INFO/RSID or FORMAT/ID, and of ID. An id such as 1:123 would match across builds."""
    is_sole = alleles["ID"].str.contains(_RSID)
    if is_sole.all():
        return alleles["ID"]
    in_info = pl.col("INFO").str.extract("(?:^|;)RSID=([^;]*)")
    own = pl.coalesce(rsids_in(in_info), pl.col("study_id").str.extract(_RSID).str.to_lowercase())
    listed = rsids_in(pl.when(pl.col("ID").str.contains("(?i)rs")).then("ID"))
    both = pl.concat_str(own, listed, separator=",").str.split(",")
    every = pl.coalesce(both.list.unique(maintain_order=True).list.join(","), own, listed)
    return alleles.select(pl.when(is_sole).then("ID").otherwise(every)).to_series()


def _problem() -> pl.Expr:
    effect, error, verdict = pl.col("ES"), pl.col("SE"), pl.col("FILTER")
    faults = [
        (pl.col("excess"), "more values than FORMAT has keys"),
        (pl.col("uneven"), "not one value for each ALT allele"),
        (effect.is_null() & error.is_null(), "no effect estimate for this trait"),
        (effect.is_null(), "no effect size"),
        (error.is_null(), "no standard error"),
        (error <= 0, "standard error is not positive"),
        (error < _UNDERFLOW, "standard error underflowed"),
        (_present(pl.col("ALT")).is_null(), "no ALT allele"),
        # Picard's liftover swaps REF and ALT but leaves ES alone, so the sign is in doubt.
        (
            pl.col("INFO").str.contains("(?:^|;)SwappedAlleles(?:;|$)"),
            "liftover swapped the alleles",
        ),
    ]
    return pl.coalesce(
        *(pl.when(fault).then(pl.lit(words)) for fault, words in faults),
        pl.when(~verdict.str.to_uppercase().is_in(["PASS", ".", ""])).then(
            "failed the filter " + verdict
        ),
    )
