"""The region around a gene, from a GTF, GFF3 or BED file."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Final, TypeAlias

import polars as pl

from mrwald.errors import InputError, describe
from mrwald.ld.panels.files import GZIP_ERRORS, unzipped
from mrwald.ld.panels.records import CHROMOSOMES
from mrwald.model.source import standard_build
from mrwald.model.variant_names import standard_chromosome
from mrwald.selection.regions import Region

Span: TypeAlias = tuple[str, int, int]

_BLOCK_BYTES: Final = 2**24
_HEADER_BYTES: Final = 2**16
_GTF_FIELDS: Final = 9
_SAME_GENE_WITHIN: Final = 1_000_000
# GTF writes `gene_name "PCSK9";` and GFF3 writes `Name=PCSK9;`.
_NAMES: Final = re.compile(r'(?:^|;) *(?:gene_name|gene_id|gene|Name)[ =]"?([^";]+)')
_BUILD: Final = re.compile(r"(?i)(?<![a-z])(?:GRCh3[678]|NCBI36|hg(?:18|19|38))(?!\d)")
_ENSEMBL_VERSION: Final = re.compile(r"(?<=^ENSG\d{11})\..*")


@dataclass(frozen=True)
class _Annotation:
    build: str | None
    spans: Mapping[str, Sequence[Span]]


def gene_region(gene: str, path: Path, flank_kb: float) -> Region:
    """Return the region from a gene's start to its end, and `flank_kb` to each side.

    Its build is the one that the file's header, or else its name, states.
    """
    try:
        stat = path.stat()
        annotation = _read(path.absolute(), stat.st_mtime_ns, stat.st_size)
    except GZIP_ERRORS as error:
        cause = getattr(error, "strerror", None) or describe(error)
        raise InputError(
            f"The annotation {path} cannot be read: {cause}. Give --annotation a GTF or BED file, "
            "plain or gzipped."
        ) from error
    gene = gene.strip()
    if (name := _ENSEMBL_VERSION.sub("", gene.upper())) not in annotation.spans:
        nearest = get_close_matches(name, annotation.spans, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else "Give its symbol or its Ensembl ID."
        raise InputError(f"{path} has no gene named {gene}. {hint}")
    places = _places(annotation.spans[name])
    if not places:
        raise InputError(
            f"{path} places {gene} on no chromosome named 1 to 22, X, Y or MT. Use a file from "
            "GENCODE or Ensembl, or give the positions with --region."
        )
    # Studies place a gene of the pseudoautosomal regions on X.
    if len(places) > 1 and [place.chromosome for place in places] != ["X", "Y"]:
        raise InputError(
            f"{path} places {gene} at {len(places)} sites, such as {places[0]} and {places[1]}. "
            "Name one by its Ensembl ID, or use --region."
        )
    (chromosome, first, last), flank = places[0].span, round(1000 * min(flank_kb, 1e9))
    return Region(chromosome, max(first - flank, 1), last + flank, gene, annotation.build)


def _places(spans: Sequence[Span]) -> list[Region]:
    """Join a gene's transcripts or exons, leaving out those on patches and other haplotypes."""
    rows = pl.DataFrame(spans, {"chromosome": str, "first": int, "last": int}, orient="row")
    rows = rows.with_columns(standard_chromosome(pl.col("chromosome")))
    places: list[Region] = []
    for span in sorted(rows.filter(pl.col("chromosome").is_in(CHROMOSOMES)).iter_rows()):
        part = Region(*span)
        last = places[-1] if places else None
        if (
            last
            and last.chromosome == part.chromosome
            and part.first - last.last < _SAME_GENE_WITHIN
        ):
            places[-1] = replace(last, last=max(last.last, part.last))
        else:
            places.append(part)
    return places


# A plan may ask one file, of a gigabyte or more, for thousands of genes.
@lru_cache(maxsize=1)
def _read(path: Path, modified: int, size: int) -> _Annotation:
    start = next(_blocks(path, _HEADER_BYTES), "").splitlines()
    if not any(map(_feature, start)):
        raise InputError(
            f"{path} is not a GTF file, nor a BED file with gene names in its fourth column. Give "
            "--annotation a file such as GENCODE's gencode.v44.annotation.gtf.gz."
        )
    header = " ".join(line for line in start if line.startswith(("#", "track", "browser")))
    # GENCODE's lifted files name GRCh38 first, and then the build that they were mapped to.
    stated = _BUILD.search(header.rpartition("mapped to")[2])
    stated = stated or _BUILD.search(path.name.replace("lift37", ".GRCh37"))
    # Where genes have lines of their own, the millions for their parts need not be split.
    mark = "gene\t" if any(line.split("\t")[2:3] == ["gene"] for line in start) else ""
    spans = defaultdict(list)
    for block in _blocks(path, _BLOCK_BYTES):
        for span, names in filter(None, map(_feature, _lines_with(mark, block))):
            for name in names:
                spans[name].append(span)
    return _Annotation(standard_build(stated[0]) if stated else None, dict(spans))


def _blocks(path: Path, size: int) -> Iterator[str]:
    with path.open("rb") as raw:
        file = unzipped(raw)
        while block := file.read(size):
            yield (block + file.readline()).decode("latin-1") + "\n"


def _lines_with(text: str, block: str) -> Iterator[str]:
    end = 0
    while end < len(block) and (at := block.find(text, end)) >= 0:
        start, end = block.rfind("\n", 0, at) + 1, block.index("\n", at) + 1
        yield block[start:end].rstrip()


def _feature(line: str) -> tuple[Span, set[str]] | None:
    """Return the span of a line of GTF or BED, and its gene's names in upper case."""
    if line.startswith("#"):
        return None
    fields = line.split("\t") if "\t" in line else line.split()
    if len(fields) > 3 and fields[1].isdecimal() and fields[2].isdecimal():
        # BED counts from 0 and leaves out its end. A symbol may follow an ID, or the strand.
        first, last = int(fields[1]) + 1, int(fields[2])
        names = [name for name in fields[3:] if name[:1].isalpha()]
    elif len(fields) == _GTF_FIELDS and fields[3].isdecimal() and fields[4].isdecimal():
        first, last, names = int(fields[3]), int(fields[4]), _NAMES.findall(fields[8])
    else:
        return None
    return (fields[0], first, last), {_ENSEMBL_VERSION.sub("", name.upper()) for name in names}
