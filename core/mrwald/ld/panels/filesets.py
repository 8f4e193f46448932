"""Which files the name of an LD panel stands for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Final, Literal

import polars as pl

from mrwald.downloads.cache import resolve
from mrwald.errors import InputError
from mrwald.model.file_names import EACH_CHROMOSOME, chromosome_files
from mrwald.model.variant_names import CHROMOSOME_CODES
from mrwald.reading.side_files import SideFile

# A part of a PLINK panel may have any of the endings listed for it.
_PLINK: Final[dict[Literal["PLINK 1", "PLINK 2"], tuple[tuple[str, ...], ...]]] = {
    "PLINK 1": ((".bed",), (".bim",), (".fam",)),
    "PLINK 2": ((".pgen",), (".pvar", ".pvar.zst", ".bim"), (".psam", ".fam")),
}
_VCF: Final = (".vcf.gz", ".vcf.bgz", ".vcf", ".bcf")
_HOW_TO_NAME: Final = (
    "Give the path that the panel's .bed, .bim and .fam files share, such as ld/EUR, or the same "
    "for .pgen, .pvar and .psam files, or a VCF or BCF file. Write {chr} where the names differ by "
    "chromosome. `mrwald fetch` lists panels to download."
)


@dataclass(frozen=True)
class Fileset:
    """The files of a whole panel, or of one chromosome: genotypes, then variants and samples."""

    format: Literal["PLINK 1", "PLINK 2", "VCF", "BCF"]
    files: tuple[Path, ...]
    chromosome: str | None = None


def filesets(name: str | os.PathLike[str]) -> list[Fileset]:
    """Return the panel's one fileset, or one for each chromosome, or say which file is missing."""
    path = os.path.expanduser(resolve(name, "panel"))  # noqa: PTH111 - Path's can raise
    if EACH_CHROMOSOME not in path:
        if whole := _fileset(path):
            return [whole]
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH110, PTH112, PTH113 - as above
            raise InputError(f"The LD panel {path} is a pipe or a device. {_HOW_TO_NAME}")
        raise InputError(f"There is no LD panel at {path}. {_HOW_TO_NAME}")
    endings = ("", *(end for parts in _PLINK.values() for ends in parts for end in ends), *_VCF)
    # Any one file of a chromosome shows that the others should be there.
    names = {
        chromosome: str(file).removesuffix(ending)
        for ending in endings
        for chromosome, file in chromosome_files(path + ending).items()
    }
    found = [part for key, name in sorted(names.items()) if (part := _fileset(name, _on(key)))]
    if not found:
        example = path.replace(EACH_CHROMOSOME, "1")
        raise InputError(
            f"There is no LD panel at {path} for any chromosome, such as {example}. {_HOW_TO_NAME}"
        )
    return found


def _on(code: str) -> str:
    """Return the chromosome of a file's variants. To PLINK, 25 is the pseudoautosomal part of X."""
    return "X" if code == "25" else CHROMOSOME_CODES.get(code, code)


def _fileset(path: str, chromosome: str | None = None) -> Fileset | None:
    for file in (path, *(path + ending for ending in _VCF)):
        # A prefix names PLINK files first, since those are the faster to read.
        if file != path and (plink := _plink(path, chromosome)):
            return plink
        if file.lower().endswith(_VCF) and os.path.isfile(file):  # noqa: PTH113 - Path's can raise
            return Fileset(
                "BCF" if file.lower().endswith(".bcf") else "VCF", (Path(file),), chromosome
            )
    return None


def _plink(path: str, chromosome: str | None) -> Fileset | None:
    readings = [(kind, path) for kind in _PLINK] + [
        (kind, path.removesuffix(ending))
        for kind, parts in _PLINK.items()
        for endings in parts
        for ending in endings
        if path.endswith(ending)
    ]
    nearest: list[str] = []
    for kind, prefix in readings:
        choices = [[prefix + ending for ending in endings] for endings in _PLINK[kind]]
        present = [next(filter(os.path.isfile, names), None) for names in choices]
        absent = [names[0] for names, file in zip(choices, present, strict=True) if not file]
        if not absent:
            return Fileset(kind, tuple(Path(file) for file in present if file), chromosome)
        if any(present) and (not nearest or len(absent) < len(nearest)):
            nearest = absent
    if nearest:
        raise InputError(f"The LD panel lacks {', '.join(nearest)}. {_HOW_TO_NAME}")
    return None


def text_of(file: Path) -> SideFile:
    """Return one of a panel's text files."""
    remedy = "Download the panel again, or remake it with the program that wrote it."
    return SideFile(file, "LD panel's", remedy)


def damaged(file: Path, fault: str) -> InputError:
    """Return the error for a panel's file that cannot be read as it should."""
    return text_of(file).refusal(fault)


@contextmanager
def reading(file: Path, *errors: type[Exception]) -> Iterator[None]:
    """Report a failure to read as damage to this file."""
    faults: tuple[type[Exception], ...] = (OSError, pl.exceptions.PolarsError, *errors)
    try:
        yield
    except InputError:
        raise
    except faults as error:
        raise damaged(file, str(error).partition("\n")[0].rstrip(".")) from error
