"""What can be fetched by name, and where it is kept. Never online."""

import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Final, Literal, TypeAlias

from mrwald.errors import InputError

Kind: TypeAlias = Literal["panel", "chain", "study", "scores"]

GWAS_CATALOG: Final = "https://ftp.ebi.ac.uk/pub/databases/gwas/summary_statistics/"
ACCESSION: Final = re.compile(r"GCST(\d{6}|\d{8})", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Resource:
    """Something that `mrwald fetch` knows. A study's `url` is its folder."""

    name: str
    kind: Kind
    description: str
    url: str
    checksum: str | None = None
    terms: str
    citation: str


def _panel(population: str, ancestry: str) -> Resource:
    return Resource(
        name=f"1kg-{population}",
        kind="panel",
        description=f"1000 Genomes LD panel, {ancestry} ancestry, GRCh37",
        url="http://fileserve.mrcieu.ac.uk/ld/1kg.v3.tgz",
        checksum="sha256:06125160770fc65adf0296fe9a461011a910338bd106b4e319add13e81ab3670",
        terms="The MRC Integrative Epidemiology Unit prepared this panel for OpenGWAS from 1000 "
        "Genomes data, and states no terms for it.",
        citation="The 1000 Genomes Project Consortium (2015). A global reference for human "
        "genetic variation. Nature 526:68-74.",
    )


def _scores(population: str, ancestry: str) -> Resource:
    return Resource(
        name=f"panukb-{population}",
        kind="scores",
        description=f"Pan-UK Biobank's LD scores, {ancestry} ancestry",
        url="https://pan-ukb-us-east-1.s3.amazonaws.com/ld_release/UKBB.ALL.ldscore.tar.gz",
        terms="CC BY 4.0",
        citation="The Pan-UKB team (2020), https://pan.ukbb.broadinstitute.org",
    )


def _chain(origin: str, destination: str, sha256: str) -> Resource:
    name = f"{origin}_to_{destination}"
    return Resource(
        name=name,
        kind="chain",
        description=f"Ensembl's liftover chain from {origin} to {destination}",
        url=f"https://ftp.ensembl.org/pub/assembly_mapping/homo_sapiens/{name}.chain.gz",
        checksum=f"sha256:{sha256}",
        terms="Ensembl puts no restriction on the use of its own data.",
        citation="Ensembl, https://www.ensembl.org/info/about/publications.html",
    )


def _study(digits: str) -> Resource:
    # The Catalog files its studies by the thousand: 1 to 1000, 1001 to 2000, and so on.
    first = max(int(digits) - 1, 0) // 1000 * 1000 + 1
    thousand = "-".join(f"GCST{number:0{len(digits)}}" for number in (first, first + 999))
    name = f"GCST{digits}"
    page = f"https://www.ebi.ac.uk/gwas/studies/{name}"
    return Resource(
        name=name,
        kind="study",
        description="GWAS Catalog study, harmonised, GRCh38",
        url=f"{GWAS_CATALOG}{thousand}/{name}/",
        terms=f"CC0, unless the study's page says otherwise: {page}",
        citation="The study's own paper, which its page names, and Sollis et al. (2023). The "
        "NHGRI-EBI GWAS Catalog: knowledgebase and deposition resource. Nucleic Acids Research "
        "51:D977-D985.",
    )


REFERENCES = (
    _panel("AFR", "African"),
    _panel("AMR", "admixed American"),
    _panel("EAS", "East Asian"),
    _panel("EUR", "European"),
    _panel("SAS", "South Asian"),
    _chain("GRCh37", "GRCh38", "351de3cd4a01d9fcffd38881981767b697090d2eba876740891b96d5c546b100"),
    _chain("GRCh38", "GRCh37", "6bee5bfdd6defc0fb2bd388ef51819c32bbfae1d3e7a3345aa5ebbdc3dd492b1"),
    _scores("AFR", "African"),
    _scores("AMR", "admixed American"),
    _scores("CSA", "Central and South Asian"),
    _scores("EAS", "East Asian"),
    _scores("EUR", "European"),
    _scores("MID", "Middle Eastern"),
)
"""The panels, chains and LD scores. Studies are too many to list: any accession names one."""


def resource_named(name: str) -> Resource | None:
    """Return what a name stands for, in whatever case it is written."""
    if accession := ACCESSION.fullmatch(name):
        return _study(accession[1])
    return next((known for known in REFERENCES if known.name.lower() == name.lower()), None)


CACHE_VARIABLE: Final = "MRWALD_CACHE"
RECEIPT_VERSION: Final = 1
RECEIPT: Final = "fetched.json"
_KINDS: Final = {
    "panel": "an LD panel",
    "chain": "a liftover chain",
    "study": "a GWAS",
    "scores": "a set of LD scores",
}


@dataclass(frozen=True)
class Receipt:
    """What one folder of the cache holds.

    Attributes
    ----------
    main
        The file that the fetched name stands for.
    url, stated_checksum
        Where it is published, and the checksum that the user gave in place of the known one.
    sizes, checksums
        Those of every file, when it was put there.
    remarks
        What the source lacked, to be told to whoever fetches it.
    """

    main: str
    url: str
    stated_checksum: str | None
    sizes: dict[str, int]
    checksums: dict[str, str]
    remarks: list[str]

    def write(self, folder: Path) -> None:
        record = {"format_version": RECEIPT_VERSION, **asdict(self)}
        (folder / RECEIPT).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def cache_folder() -> Path:
    """Return where fetched files are kept. It need not exist yet."""
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(os.path.expanduser(chosen)).absolute()  # noqa: PTH111 - Path's can raise
    from platformdirs import user_cache_path

    return user_cache_path("mrwald", appauthor=False)


def receipt_of(resource: Resource) -> Receipt | None:
    """Return the receipt of a fetched resource, or None if any file is missing or cut short."""
    folder = cache_folder() / resource.name
    try:
        record = json.loads((folder / RECEIPT).read_bytes())
        if (version := record.pop("format_version")) <= RECEIPT_VERSION:
            receipt = Receipt(**record)
            sizes = {name: (folder / name).stat().st_size for name in receipt.sizes}
            return receipt if sizes == receipt.sizes else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    raise InputError(
        f"{folder}: written in cache format {version}, but this mrwald reads up to "
        f"{RECEIPT_VERSION}. Upgrade mrwald, or delete the folder and fetch it again."
    )


def cached_path(resource: Resource) -> Path | None:
    """Return the file that a resource's name stands for, if it has been fetched."""
    receipt = receipt_of(resource)
    return cache_folder() / resource.name / receipt.main if receipt else None


def fetched_chains() -> list[Path]:
    """Return the liftover chains that are in the cache."""
    paths = (cached_path(resource) for resource in REFERENCES if resource.kind == "chain")
    return [path for path in paths if path]


def fetched_studies() -> list[Resource]:
    """Return the GWAS Catalog studies that are in the cache."""
    named = (resource_named(folder.name) for folder in sorted(cache_folder().glob("GCST*")))
    return [study for study in named if study and receipt_of(study)]


def resolve(given: str | os.PathLike[str], kind: Kind | None = None) -> Path:
    """Return the cached file for a fetched name, and any other path as it is.

    A file of that name in the working folder comes first. A panel's name gives its `.bed` file.
    Raises `InputError`, with the command to type, for a name that has not been fetched.
    """
    path = Path(given)
    resource = resource_named(str(path))
    if resource is None or is_local(path):
        return path
    if kind not in (None, resource.kind):
        raise InputError(
            f"{given}: it names {_KINDS[resource.kind]}, but {_KINDS[kind]} is needed here. "
            "`mrwald fetch` lists the names."
        )
    if cached := cached_path(resource):
        return cached
    state = "is incomplete in" if (cache_folder() / resource.name).exists() else "is not in"
    raise InputError(
        f"{given}: it {state} the cache ({cache_folder()}), and an analysis never goes "
        f"online. Download it with `mrwald fetch {resource.name}`."
    )


def is_local(path: Path) -> bool:
    """Say whether the user has a file of this name, or a PLINK panel with this prefix."""
    return any(Path(f"{path}{suffix}").is_file() for suffix in ("", ".bed", ".pgen"))
