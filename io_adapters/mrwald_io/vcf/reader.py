"""Open a GWAS-VCF, and answer queries from it."""

import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from threading import Event
from typing import Annotated, Final, Literal

import polars as pl

import mrwald
from mrwald import InputError, Notice, Query, Source, Study, WarningKind
from mrwald_io.sieving import sift, slow_path
from mrwald_io.sieving.criteria import (
    Cell,
    Criterion,
    Holds,
    Identity,
    LargeZ,
    Outside,
    Shape,
    least_z,
    most_log_p,
    name_edges,
    position_edges,
)
from mrwald_io.streams import ahead, batched, container, head, text_blocks
from mrwald_io.streams.htslib import bcf_blocks, index_paths, indexed_lines
from mrwald_io.tables.meaning.metadata import head_counts
from mrwald_io.vcf.data_lines import RowParser
from mrwald_io.vcf.header import FIXED, Header, Trait, read_header

_CHROM, _POS, _ID, _INFO = (Cell(FIXED.index(name)) for name in ("CHROM", "POS", "ID", "INFO"))


def sifted(
    blocks: Iterable[bytes],
    query: Query,
    header: Header,
    trait: Trait,
    doubt: Callable[[], object] | None = None,
) -> Iterable[bytes]:
    """Return at least the lines that the query wants of this trait, and every faulty one.

    `doubt` is as in `Identity`.
    """
    if query.wants_all:
        return blocks

    def value(key: str) -> Cell:
        return Cell(trait.column, key)

    criteria: list[Criterion] = [Holds(_POS, edges, whole=True) for edges in position_edges(query)]
    if query.max_p is not None:
        z = least_z(query)
        criteria += [Outside(value("LP"), 0, most_log_p(query)), Outside(value("EZ"), -z, z)]
        criteria.append(LargeZ(value("ES"), value("SE"), z))
    names = (_ID, _INFO, value("ID"))
    # No row of a VCF has any other kind of name.
    rsids = [name for name in query.rsids or () if name[2:].isdigit()]
    if rsids and (edges := name_edges(rsids)) is not None:
        criteria += [Holds(cell, edges) for cell in names]
    width = len(header.columns)
    shape = Shape(
        separator="\t", least_cells=width, most_cells=width, format_column=FIXED.index("FORMAT")
    )
    identity = Identity(names, (_CHROM, _POS), doubt) if doubt else None
    return sift(blocks, shape, criteria, identity)


_SIGNATURE: Final = re.compile(
    rb"^##fileformat=VCF|^#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t",
    re.MULTILINE | re.IGNORECASE,
)
_SAMPLE_SIZE: Final = 1 << 19
_FREQUENCY: Final = pl.col("effect_allele_frequency")

_CONFLICTING_BUILD: Final = WarningKind(
    "conflicting_build",
    severity="warning",
    meaning="The contig lines of a VCF point to different genome builds.",
    remedy="State the true one, as in `--set LABEL.build=GRCh37`.",
)
# The host finds the same fault by comparing two studies, and defines the code too.
_FREQUENCY_OF_REF: Final = WarningKind(
    "frequency_of_other_allele",
    severity="warning",
    meaning="The AF of a GWAS-VCF looks like the frequency of REF, and not of ALT.",
    remedy="Check a known variant, and its effect's sign too; then state `--set "
    "LABEL.af_allele=ref` or `--set LABEL.af_allele=alt`.",
)
_UNFINISHED_LAST_LINE: Final = WarningKind(
    "unfinished_last_line",
    severity="warning",
    meaning="An uncompressed VCF does not end in a line break, so it may be cut short.",
    remedy="Compare its size with the original's.",
)


def _is_vcf(source: Source) -> bool:
    if source.path is None or source.format is not None:
        return False
    kind = container(source.path)
    try:
        return kind == "bcf" or (kind == "text" and bool(_SIGNATURE.search(head(source.path))))
    except InputError:
        return False  # Another reader may know the format; if not, the last one says why.


@mrwald.reader(
    accepts=_is_vcf,
    priority=-10,
    citation="Lyon et al. (2021), Genome Biology 22:32",
    files=lambda source: index_paths(source.path) if source.path else (),
)
def gwas_vcf(
    source: Source,
    *,
    af_allele: Annotated[
        Literal["alt", "ref"] | None, mrwald.Option("The allele whose frequency FORMAT/AF gives")
    ] = None,
) -> Study:
    """GWAS-VCF 1.0 and 1.2, as text in any compression or as BCF."""
    path = source.path
    if path is None:
        raise InputError("GWAS-VCF is read from a file. Give its path.")
    if source.columns:
        raise InputError(
            f"a GWAS-VCF's columns are fixed, so {', '.join(source.columns)} cannot be stated. "
            "Remove that setting, or give it to another study by its label."
        )
    with closing(_blocks(path, Query().progress)) as blocks:
        header, rest = read_header(blocks)
        start = rest or next(blocks, b"")
    # With several traits and none picked, the study can be described; only a scan is refused.
    undecided = source.trait is None and len(header.traits) > 1
    trait = header.traits[0] if undecided else header.trait(source.trait)
    parser = RowParser(header, trait, frozenset({"n_cases"}))
    sample = parser.parse(start[: start.find(b"\n", _SAMPLE_SIZE) + 1 or None])
    if not sample.is_empty():
        _require_effects(parser.keys)
    study = Study(
        scan=partial(_scan, path, source.trait, af_allele == "ref"),
        columns=_columns(parser.keys, trait, af_allele == "ref"),
        build=next(iter(header.builds)) if len(header.builds) == 1 else None,
        traits=tuple(trait.name for trait in header.traits),
        warnings=tuple(_doubts_about_file(path, header, source)),
    )
    if undecided:
        return study
    doubts = () if af_allele else _doubts_about_frequency(sample)
    warnings = (*study.warnings, *doubts)
    counts = sample.select(pl.col("^n$|^n_cases$").cast(pl.Float64, strict=False))
    metadata = {**trait.metadata}
    if "controls" not in metadata:
        metadata |= head_counts(counts)
    return replace(study, effect_scale=trait.effect_scale, warnings=warnings, metadata=metadata)


def _blocks(path: Path, progress: Callable[[float], None]) -> Generator[bytes]:
    if container(path) == "bcf":
        return bcf_blocks(path, progress)
    return text_blocks(path, progress=progress)


def _scan(
    path: Path, name: str | None, af_is_of_ref: bool, query: Query
) -> Iterator[pl.DataFrame | Notice]:
    items = partial(_items, path, name, af_is_of_ref, query)
    # The host has much to do with each batch of a whole file, and can do so meanwhile.
    return ahead(items, query.progress, 1) if query.wants_all else items(query.progress)


def _items(
    path: Path,
    name: str | None,
    af_is_of_ref: bool,
    query: Query,
    progress: Callable[[float], None],
) -> Generator[pl.DataFrame | Notice]:
    doubted = Event()
    with closing(_blocks(path, progress)) as blocks:
        header, rest = read_header(blocks)
        parser = RowParser(header, header.trait(name), query.columns)
        lines: Iterable[bytes]
        if (indexed := indexed_lines(path, query, (0, 1), _chromosomes)) is not None:
            lines = [indexed]
            doubted.set()
        else:
            doubt = doubted.set if query.vouch else None
            lines = sifted(chain([rest], blocks), query, header, parser.trait, doubt)
        for batch in batched(lines):
            rows = parser.parse(batch)
            yield rows.with_columns((1 - _FREQUENCY).name.keep()) if af_is_of_ref else rows
    progress(1.0)
    if query.vouch and not doubted.is_set():
        query.vouch()
    yield from parser.notices()
    yield from slow_path(path, query)


def _chromosomes(contigs: pl.Series) -> pl.Series:
    return pl.select(mrwald.standard_chromosome(pl.lit(contigs))).to_series()


def _require_effects(keys: set[str]) -> None:
    if len(keys & {"ES", "SE", "EZ"}) < 2:
        found = ", ".join(sorted(keys)[:20])
        remedy = (
            "It holds genotypes; give the results of a GWAS instead."
            if "GT" in keys
            else "Export the values with `bcftools query` and give that table instead."
        )
        raise InputError(f"a GWAS-VCF needs the FORMAT keys ES and SE, but has {found}. {remedy}")


def _columns(keys: set[str], trait: Trait, af_is_of_ref: bool) -> dict[str, str]:
    """Describe the columns, as far as the first rows show them."""
    sizes = [f"FORMAT/{key}" for key in ("SS", "NS") if key in keys]
    sizes += ["the header's total"] if trait.sample_size else []
    columns = {
        "rsid": "ID, else INFO/RSID, else FORMAT/ID",
        "chromosome": "CHROM",
        "base_pair_location": "POS",
        "effect_allele": "ALT",
        "other_allele": "REF",
        "beta": _origin("ES", "EZ * SE", keys),
        "standard_error": _origin("SE", "ES / EZ", keys),
        "effect_allele_frequency": f"{'1 - ' * af_is_of_ref}FORMAT/AF" if "AF" in keys else "",
        "neg_log_10_p_value": "FORMAT/LP" if "LP" in keys else "",
        "n": ", else ".join(sizes),
    }
    return {name: origin for name, origin in columns.items() if origin}


def _origin(key: str, derivation: str, keys: set[str]) -> str:
    if "EZ" not in keys:
        return f"FORMAT/{key}"
    return f"FORMAT/{key}, else {derivation}" if key in keys else derivation


def _doubts_about_file(path: Path, header: Header, source: Source) -> Iterator[Notice]:
    if len(header.builds) > 1 and source.build is None:
        yield _CONFLICTING_BUILD(
            f"The contig lines point to {' and '.join(sorted(header.builds))}, so the build counts "
            "as unknown."
        )
    with path.open("rb") as file:
        is_plain = file.read(2) == b"##"
        file.seek(-1, os.SEEK_END)
        if is_plain and file.read() not in b"\r\n":
            yield _UNFINISHED_LAST_LINE(
                "The last line has no line end, so the file may be cut short."
            )


def _doubts_about_frequency(sample: pl.DataFrame) -> Iterator[Notice]:
    # The genome's allele is usually the common one, so a lopsided AF should mostly be low.
    low, high = sample.select(low=(_FREQUENCY < 0.1).sum(), high=(_FREQUENCY > 0.9).sum()).row(0)
    if low + high >= 30 and high > 0.7 * (low + high):
        yield _FREQUENCY_OF_REF(
            f"AF looks like the frequency of REF, not of ALT: in the first rows it is above 0.9 "
            f"{high} times and below 0.1 only {low} times."
        )
