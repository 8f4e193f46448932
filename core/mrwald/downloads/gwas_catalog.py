"""Find a study's harmonised file in the GWAS Catalog, and get it with its sidecar and index."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import yaml

from mrwald.downloads.cache import GWAS_CATALOG, Resource
from mrwald.downloads.servers import NotFoundError, Server, WrongChecksumError
from mrwald.errors import InputError

_SIDECAR, _INDEX, _CHECKSUMS = "-meta.yaml", ".tbi", "md5sum.txt"
_MD5 = re.compile(r"\b[0-9a-f]{32}\b", re.IGNORECASE)


def download_study(
    study: Resource, server: Server, folder: Path, checksum: str | None
) -> tuple[str, list[str]]:
    """Put a study's files in a folder. Return its table's URL, and remarks on what it lacks."""
    md5s = _md5s(server.text(f"{study.url}harmonised/{_CHECKSUMS}") or "")
    listed = []
    for url, is_listed in _candidates(study, md5s, server):
        try:
            return url, _download(url, md5s, server, folder, checksum)
        except NotFoundError:
            listed += [url] if is_listed else []
    raise _absence(study, listed, server)


def _md5s(listing: str) -> dict[str, str]:
    """Read what `md5sum` wrote. The Catalog's older lists give each file's whole path."""
    lines = (line.split(maxsplit=1) for line in listing.splitlines())
    return {
        fields[1].strip().lstrip("*").rpartition("/")[2]: f"md5:{fields[0].lower()}"
        for fields in lines
        if len(fields) == 2 and _MD5.fullmatch(fields[0])
    }


def _candidates(
    study: Resource, md5s: Mapping[str, str], server: Server
) -> Iterator[tuple[str, bool]]:
    """Yield where the file may be, and whether a list says so. The long list is asked for last."""
    # Older names also hold a PubMed id and a trait. A name with anything else is never written.
    harmonised = rf"(?:[\w.-]+-)?{study.name}(?:[-_.][\w.-]+)?\.h\.tsv\.gz"
    usual = f"{study.name}.h.tsv.gz"
    yield f"{study.url}harmonised/{usual}", usual in md5s
    for name in sorted(md5s.keys() - {usual}):
        if re.fullmatch(harmonised, name):
            yield f"{study.url}harmonised/{name}", True
    everything = server.text(f"{GWAS_CATALOG}harmonised_list.txt") or ""
    pattern = rf"([\w-]+/{study.name}/harmonised/{harmonised})\s*$"
    for line in everything.splitlines():
        if study.name in line and (path := re.search(pattern, line)):
            yield GWAS_CATALOG + path[1], True


def _download(
    url: str, md5s: Mapping[str, str], server: Server, folder: Path, checksum: str | None
) -> list[str]:
    name = url.rpartition("/")[2]
    sidecar = server.text(url + _SIDECAR)
    stated = _stated(sidecar, server.address(url + _SIDECAR)) if sidecar else {}
    # Either of the Catalog's two records of a checksum can lag behind a replaced file.
    published = {md5s[name]} if name in md5s else set()
    if md5 := _MD5.fullmatch(str(stated.get("data_file_md5sum"))):
        published.add(f"md5:{md5[0].lower()}")
    expected = {checksum} if checksum else published
    server.download(url, folder / name, expected)

    remarks = []
    if not expected:
        remarks.append("The Catalog gives no checksum for it, so only gzip's own was checked.")
    if sidecar:
        (folder / (name + _SIDECAR)).write_bytes(sidecar.encode())
    else:
        remarks.append("It has no sidecar, the file that states its genome build and sample size.")
    # Without a checksum to prove that an index is this file's, look-ups are safer without one.
    if index := md5s.get(name + _INDEX):
        with suppress(NotFoundError, WrongChecksumError):
            server.download(url + _INDEX, folder / (name + _INDEX), [index])
    return remarks


def _stated(sidecar: str, address: str) -> Mapping[str, object]:
    with suppress(yaml.YAMLError, ValueError):
        if isinstance(stated := yaml.safe_load(sidecar), dict):
            return stated
    raise InputError(
        f"{address}: what came is not a study's sidecar, and may be a proxy's page. Check your "
        "connection, and fetch it again."
    )


def _absence(study: Resource, listed: list[str], server: Server) -> InputError:
    folder = server.address(study.url)
    if listed:
        return InputError(
            f"{study.name}: the Catalog lists {server.address(listed[0])}, but there is no such "
            "file (HTTP 404 Not Found). Fetch it again later, or look in that folder for another."
        )
    if server.has_folder(study.url) or server.text(study.url + _CHECKSUMS) is not None:
        return InputError(
            f"{study.name}: the study has no harmonised file. Download the authors' own file "
            f"from {folder} and give its path; `mrwald inspect FILE` shows how it is read."
        )
    where = "the mirror" if server.mirror else "the GWAS Catalog"
    return InputError(
        f"{study.name}: unknown accession. There are no summary statistics for it in {where} "
        f"({folder}). Check the accession, and that the study's page offers full summary "
        "statistics: many studies have only their top hits."
    )
