"""The region around a gene, from a GTF, GFF3 or BED file, or a table of genes such as MAGMA's."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Final, NamedTuple, TypeAlias

import polars as pl

from mrwald.errors import InputError
from mrwald.ld.panels.records import CHROMOSOMES
from mrwald.model.source import standard_build
from mrwald.model.variant_names import standard_chromosome
from mrwald.reading.side_files import SideFile, position, read_once
from mrwald.selection.regions import Region

_FORM: Final = (
    "Give --annotation a GTF or GFF3 file such as GENCODE's, a BED file with gene names in its "
    "fourth column, or a table with the columns gene, chromosome, start and end."
)
_LINES_SAMPLED: Final = 300
_GTF_FIELDS, _MAGMA_FIELDS = 9, 6
_LONGEST_CHROMOSOME: Final = 10**9
# Lines that share nothing but a name may be one gene's exons, or two genes. The default flanks
# would cover a gap this long either way, and few introns are longer.
_SAME_GENE_WITHIN: Final = 200_000
# GTF writes `gene_name "PCSK9";` and GFF3 writes `Name=PCSK9;`.
_ATTRIBUTE: Final = re.compile(
    r'(?:^|;)\s*(gene_name|gene_id|gene|Name|ID|transcript_id)[\s=]"*([^";]+)'
)
_BUILD: Final = re.compile(r"(?i)(?<![a-z])(?:GRCh3[678]|NCBI3[678]|hg(?:18|19|38))(?!\d)")
_ENSEMBL: Final = re.compile(r"(?i)(ENSG\d{11})(\..*)?")
_HEADINGS: Final = (
    r"(?i)#?\s*(gene[_ ])?(chr|chrom|chromosome|seqnames?)([_/ ](scaffold )?name)?",
    r"(?i)(gene|tx|chrom)?[_ .]?start([_ .](position|pos|\(?bp\)?))?",
    r"(?i)(gene|tx|chrom)?[_ .]?(end|stop)([_ .](position|pos|\(?bp\)?))?",
)
_CHROMOSOME: Final = re.compile(r"(?i)(chr)?(0?[1-9]|1\d|2[0-6]|XY?|Y|MT?)(\.0)?")


class _Feature(NamedTuple):
    """One line. `gene` and `transcript` are its identifiers, or empty."""

    chromosome: str
    first: int
    last: int
    names: tuple[str, ...]
    gene: str
    transcript: str = ""


_LineReader: TypeAlias = Callable[[list[str]], _Feature | None]


@dataclass(frozen=True)
class _Annotation:
    build: str | None
    features: Mapping[str, Sequence[_Feature]]
    chromosomes: Mapping[str, str]
    """The standard name of each of the file's sequences that is no patch or other haplotype."""


def gene_region(gene: str, path: Path, flank_kb: float) -> Region:
    """Return the region from a gene's start to its end, and `flank_kb` to each side.

    Its build is the one that the file's header, or else its name, states.
    """
    annotation, gene = _read(SideFile(path, "annotation", _FORM)), gene.strip()
    if (key := _unversioned(gene).upper()) not in annotation.features:
        # A near miss among Ensembl's numbers is just another gene.
        alike = (k for k in annotation.features if k[:2] == key[:2] and not k.startswith("ENSG"))
        nearest = get_close_matches(key, alike, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else "Give the name that it has there."
        raise InputError(f"{path} has no gene named {gene}. {hint}")
    places = _places(
        feature._replace(chromosome=annotation.chromosomes[feature.chromosome])
        for feature in annotation.features[key]
        if feature.chromosome in annotation.chromosomes
    )
    if not places:
        raise InputError(
            f"{path} places {gene} on no chromosome named 1 to 22, X, Y or MT. Use a file from "
            "GENCODE or Ensembl, or give the positions with --region."
        )
    # Studies place a gene of the pseudoautosomal regions on X.
    if len(places) > 1 and [place.chromosome for place in places] != ["X", "Y"]:
        ids = [next(filter(_ENSEMBL.fullmatch, place.aliases), None) for place in places[:2]]
        first, second = (
            replace(place, name=name) for place, name in zip(places, ids, strict=False)
        )
        by_id = ", or its Ensembl ID with --gene" if all(ids) and ids[0] != ids[1] else ""
        raise InputError(
            f"{path} places {gene} at {len(places)} sites, such as {first} and {second}. Give the "
            f"one that you mean with --region{by_id}."
        )
    place, flank = places[0], round(1000 * min(flank_kb, 1e9))
    span = place.chromosome, max(place.first - flank, 1), place.last + flank
    return Region(*span, gene, annotation.build, place.aliases)


def _places(features: Iterable[_Feature]) -> list[Region]:
    """Join the lines of one gene, and keep apart two genes of one name unless they overlap."""
    places: list[Region] = []
    previous = ""
    for chromosome, first, last, names, gene, _ in sorted(features):
        reach = _SAME_GENE_WITHIN if gene == previous else 0
        reach = _LONGEST_CHROMOSOME if reach and _ENSEMBL.fullmatch(gene) else reach
        if places and places[-1].chromosome == chromosome and first - places[-1].last <= reach:
            joined = places.pop()
            first, last, names = joined.first, max(joined.last, last), joined.aliases + names
        places.append(Region(chromosome, first, last, aliases=tuple(dict.fromkeys(names))))
        previous = gene
    return places


@read_once
def _read(file: SideFile) -> _Annotation:
    start = [line for _, line in islice(file.lines(comments=True), _LINES_SAMPLED)]
    header = " ".join(line for line in start if line.startswith(("#", "track", "browser")))
    # GENCODE's lifted files name GRCh38 first, and then the build that they were mapped to.
    stated = _BUILD.search(header.rpartition("mapped to")[2])
    stated = stated or _BUILD.search(file.path.name.replace("lift37", ".GRCh37"))
    wholes: dict[object, _Feature] = {}
    for count, feature in enumerate(_features(file, start)):
        key = (
            (feature.chromosome, feature.names, feature.transcript) if feature.transcript else count
        )
        other = wholes.get(key, feature)
        wholes[key] = feature._replace(
            first=min(feature.first, other.first), last=max(feature.last, other.last)
        )
    features = defaultdict(list)
    for feature in wholes.values():
        for name in {name.upper() for name in feature.names}:
            features[name].append(feature)
    spelt = pl.DataFrame({"own": list({feature.chromosome for feature in wholes.values()})})
    spelt = spelt.with_columns(standard=standard_chromosome(pl.col("own")))
    chromosomes = dict(spelt.filter(pl.col("standard").is_in(CHROMOSOMES)).iter_rows())
    return _Annotation(standard_build(stated[0]) if stated else None, dict(features), chromosomes)


def _features(file: SideFile, start: Sequence[str]) -> Iterator[_Feature]:
    """Yield each line's feature. Above the first, a title or header is passed over."""
    sample = [cells for _, cells in islice(file.rows(), _LINES_SAMPLED)]
    if not (read := _headed(map(file.cells, start)) or _line_reader(sample)):
        raise file.refusal("it is not a GTF file, nor a BED file or a table with named genes")
    lines = file.lines()
    if read is _from_gtf and len(sample) == _LINES_SAMPLED and "\tgene\t" in "".join(start):
        # Where genes have lines of their own, the millions for their parts need not be split.
        lines = file.lines(holding="gene\t")
    has_begun = False
    for number, line in lines:
        cells = file.cells(line)
        if feature := read(cells):
            if not feature.first - 1 <= feature.last < _LONGEST_CHROMOSOME:
                raise file.refusal(
                    f"line {number:,} ends before its start, or past any chromosome's end",
                    "Correct it.",
                )
            has_begun = True
            yield feature
        elif line.startswith(">"):  # GFF3 may end with the sequences themselves.
            return
        elif not _is_heading(cells, sample[0] if has_begun else None):
            raise file.refusal(
                f"line {number:,} has no start and end where the others do",
                "Correct it, or remove it.",
            )


def _is_heading(cells: list[str], header: list[str] | None) -> bool:
    """Say whether a line that is no feature was never meant as one. Headers may recur."""
    if not cells or cells[0].startswith(("track", "browser")):
        return True
    is_placed = any(map(_CHROMOSOME.fullmatch, cells[:3])) and len(cells) > 2
    return not is_placed and header in (None, cells)


def _headed(rows: Iterable[list[str]]) -> _LineReader | None:
    """Read a table by its header, as BioMart and UCSC's Table Browser write one."""
    for cells in rows:
        found = [
            next((at for at, cell in enumerate(cells) if re.fullmatch(p, cell)), -1)
            for p in _HEADINGS
        ]
        if min(found) >= 0 and not re.match(r"(?i)#?seq(name|id)\Wsource", "\t".join(cells)):
            return partial(_from_table, found, found == [0, 1, 2] or cells[found[1]] == "txStart")
    return None


def _line_reader(sample: Sequence[list[str]]) -> _LineReader | None:
    """Decide once what the file is: a line such as `19 9 1000 2000` could be read in two ways."""

    def count(read: _LineReader, *, is_strict: bool) -> int:
        features = (feature for feature in map(read, sample) if feature and feature.names)
        sound = (
            f for f in features if f.first <= f.last + 1 and _CHROMOSOME.fullmatch(f.chromosome)
        )
        return sum(1 for _ in (sound if is_strict else features))

    # The chromosome may follow one or two names, which may themselves be small numbers.
    readers: list[_LineReader] = [
        _from_gtf,
        *(partial(_from_table, range(at, at + 3), at == 0) for at in (2, 1, 0)),
    ]
    best = max(readers, key=partial(count, is_strict=True))
    if count(best, is_strict=True):
        return best
    # Its chromosomes may have other names, which is said when a gene is asked for.
    return next((r for r in (_from_gtf, readers[-1]) if count(r, is_strict=False)), None)


def _from_gtf(cells: list[str]) -> _Feature | None:
    if len(cells) < _GTF_FIELDS - 1 or cells[6] not in ("+", "-", ".", "?"):
        return None
    if (first := position(cells[3])) is None or (last := position(cells[4])) is None:
        return None
    # Where spaces part the cells, they have parted the attributes too.
    attributes = {k: _unversioned(v.strip()) for k, v in _ATTRIBUTE.findall(" ".join(cells[8:]))}
    identifier, transcript = attributes.pop("ID", ""), attributes.pop("transcript_id", "")
    gene = attributes.get("gene_id", identifier if cells[2].endswith("gene") else "")
    return _Feature(cells[0], first, last, tuple(attributes.values()), gene, transcript)


def _from_table(columns: Sequence[int], counts_from_0: bool, cells: list[str]) -> _Feature | None:
    """Read a line whose chromosome, start and end are in these columns. The rest may be names."""
    if len(cells) <= max(columns):
        return None
    chromosome, first, last = (
        cells[columns[0]],
        position(cells[columns[1]]),
        position(cells[columns[2]]),
    )
    if first is None or last is None:
        return None
    rest = [cell for at, cell in enumerate(cells) if at not in columns]
    entrez = (
        cells[0]
        if 0 not in columns and len(cells) == _MAGMA_FIELDS and cells[0].isdecimal()
        else ""
    )
    names = tuple(_unversioned(cell) for cell in rest if re.search("[A-Za-z]", cell))
    strand = next((cell for cell in rest if cell in ("+", "-")), "")
    gene = next(filter(_ENSEMBL.fullmatch, names), entrez or strand)
    return _Feature(
        chromosome, first + counts_from_0, last, (*names, entrez) if entrez else names, gene
    )


def _unversioned(name: str) -> str:
    return found[1] if (found := _ENSEMBL.fullmatch(name)) else name
