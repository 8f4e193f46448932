"""What a VCF's header says about its traits and its genome build."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Final

from mrwald import InputError, Source
from mrwald_io.tables.names import listing, unversioned

FIXED: Final = ("CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")

_COLUMN_LINE: Final = re.compile(rb"^#CHROM\b.*\n", re.MULTILINE | re.IGNORECASE)
_RECORD: Final = re.compile(r'^"?##(contig|sample|trait)=<(.*)>', re.MULTILINE | re.IGNORECASE)
_ATTRIBUTE: Final = re.compile(r'(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^,]*))')
# An id of OpenGWAS, such as ieu-a-2, or of the GWAS Catalog.
_ACCESSION: Final = re.compile(r"[a-z]+-[a-z]-[\w.-]+|GCST\d+", re.IGNORECASE)
HEADER_LIMIT: Final = 64 << 20
_CHROMOSOME_1: Final = {"247249719": "NCBI36", "249250621": "GRCh37", "248956422": "GRCh38"}
_SCALES: Final = {"linear": "linear", "logistic": "log_odds", "cox": "log_hazard"}


@dataclass(frozen=True)
class Trait:
    """One sample column, and the attributes of its `##SAMPLE` or `##trait` line in lower case."""

    name: str
    column: int
    attributes: Mapping[str, str]

    @property
    def sample_size(self) -> float | None:
        """The size of the whole study, if the header gives it."""
        total, cases, controls = map(self._count, ("totalsamples", "totalcases", "totalcontrols"))
        # A continuous trait's size sits in TotalControls; cases alone are not a size.
        return total or (controls + cases if controls else None)

    @property
    def metadata(self) -> dict[str, str | float]:
        """What the header says of the study, under the names of `Study.metadata`."""
        cases, size = self._count("totalcases"), self.sample_size
        facts: dict[str, str | float | None] = {
            "trait": self.attributes.get("description"),
            "unit": self.attributes.get("unit"),
            "sample_size": size,
            "cases": cases,
            "controls": max(size - cases, 0) if size and cases else None,
            "ancestry": self.attributes.get("population"),
            "accession": self.name if _ACCESSION.fullmatch(self.name) else None,
        }
        return {name: fact for name, fact in facts.items() if fact and fact not in ("NA", ".")}

    @property
    def effect_scale(self) -> str | None:
        """The scale that the stated test implies.

        Version 1.0's StudyType only records whether a case count was supplied: UK Biobank's
        CaseControl traits are linear, and log odds without counts are called Continuous.
        """
        linear = self.attributes.get("type", "").lower() == "continuous"
        return _SCALES.get(self.attributes.get("test", "").lower(), "linear" if linear else None)

    def _count(self, key: str) -> float:
        text = self.attributes.get(key, "")
        return float(text) if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d\d?)?", text) else 0


@dataclass(frozen=True)
class Header:
    """The traits, and every build that the contig lines point to."""

    traits: tuple[Trait, ...]
    builds: frozenset[str]

    @property
    def columns(self) -> tuple[str, ...]:
        return (*FIXED, *(trait.name for trait in self.traits))

    def trait(self, name: str | None) -> Trait:
        """Return the trait of this name, or the only one."""
        found = [trait for trait in self.traits if name in (None, trait.name)] or [
            t for t in self.traits if unversioned(t.name).lower() == unversioned(str(name)).lower()
        ]
        if len(found) == 1:
            return found[0]
        fault = f"it holds {len(self.traits)} traits" if found else f"it has no trait {name!r}"
        choices = listing([trait.name for trait in self.traits])
        raise InputError(f"{fault}. Pick one as FILE#NAME from: {choices}.")


def read_header(blocks: Iterator[bytes]) -> tuple[Header, bytes]:
    """Consume blocks up to the `#CHROM` line; return the header and the rest of that block."""
    meta = bytearray()
    for block in blocks:
        if line := _COLUMN_LINE.search(block):
            meta += block[: line.start()]
            return _parsed(meta.decode(), line[0].decode()), block[line.end() :]
        meta += block
        if len(meta) > HEADER_LIMIT and block[block.rfind(b"\n", 0, -1) + 1 :].startswith(b"##"):
            raise InputError(
                f"its header is longer than the limit of {HEADER_LIMIT >> 20} MB. Remove the ## "
                "lines that are not needed, such as those of unused contigs."
            )
        if len(meta) > HEADER_LIMIT:
            break
    raise InputError(
        "no line starts with #CHROM, as the last line of a VCF header must. If the file is a "
        "table, do not state its format as gwas_vcf; else download it again."
    )


def _parsed(meta: str, column_line: str) -> Header:
    columns = [name.strip() for name in column_line[1:].rstrip().split("\t")]
    names = columns[len(FIXED) :]
    if tuple(map(str.upper, columns[: len(FIXED)])) != FIXED or not names:
        raise InputError(
            f"a GWAS-VCF has the tab-separated columns {' '.join(FIXED)} and then one for each "
            f"trait, but this file has {column_line.strip()[:200]!r}. Check that it holds "
            "summary statistics, and that its tabs were kept."
        )
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} traits are named {name!r}. Rename them: `bcftools reheader`.")
    builds: set[str] = set()
    described = {}
    for kind, text in _RECORD.findall(meta):
        record = {key.lower(): quoted or bare for key, quoted, bare in _ATTRIBUTE.findall(text)}
        if kind.lower() == "contig":
            builds.update(_builds_of(record))
        else:
            described[record.get("id")] = record
    traits = (Trait(name, at, described.get(name, {})) for at, name in enumerate(names, len(FIXED)))
    return Header(tuple(traits), frozenset(builds))


def _builds_of(contig: Mapping[str, str]) -> Iterator[str]:
    # Paths in `##reference` and in command lines are no evidence: real ones name the wrong build.
    if contig.get("id") in ("1", "chr1") and contig.get("length") in _CHROMOSOME_1:
        yield _CHROMOSOME_1[contig["length"]]
    for name in filter(None, contig.get("assembly", "").split("/")):
        with suppress(InputError):
            yield str(Source(None, build=name).build)
