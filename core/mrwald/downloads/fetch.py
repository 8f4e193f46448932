"""`mrwald.fetch`: bring a published file into the cache, all of it or nothing."""

import os
import re
import shutil
import tarfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path, PurePosixPath

from mrwald.downloads.cache import (
    CACHE_VARIABLE,
    RECEIPT,
    REFERENCES,
    Receipt,
    Resource,
    cache_folder,
    receipt_of,
    resource_named,
)
from mrwald.downloads.gwas_catalog import download_study
from mrwald.downloads.servers import MIRROR_VARIABLE, Server, checksum_of
from mrwald.errors import InputError, describe
from mrwald.locks import locked
from mrwald.model.arguments import require_progress, require_type

_WAIT_SECONDS = 6 * 3600
_NO_CHECKSUM = "Its publisher gives no checksum, so only gzip's own was checked."
_NO_X = "This panel is reported to lack chromosome X."


def fetch(
    name: str,
    *,
    mirror: str | os.PathLike[str] | None = None,
    checksum: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Path:
    """Download an LD panel, LD scores, a chain or a GWAS Catalog study, and return its path.

    This is the only function that goes online. Afterwards the name works wherever a path does.
    Files are kept in the folder that `MRWALD_CACHE` names, or else in the user's cache folder.
    What is there already is checked, and downloaded again only if it is damaged.

    Parameters
    ----------
    name
        A panel such as `1kg-EUR`, LD scores such as `panukb-EUR`, the chain `GRCh37_to_GRCh38` or
        `GRCh38_to_GRCh37`, or an accession such as `GCST90027158`.
    mirror
        A URL or a folder that holds the publishers' files under `HOST/PATH`, as `wget -x` saves
        them. By default it is the value of `MRWALD_MIRROR`, if that is set.
    checksum
        `sha256:HEX` or `md5:HEX`, to expect in place of the known checksum of a file that its
        publisher has replaced.
    progress
        As for `mrwald.run`.
    """
    require_type("mirror", mirror, str | os.PathLike | None, "a URL or a folder")
    require_type("checksum", checksum, str | None, "text, such as sha256:HEX")
    require_progress(progress)
    resource, checksum = require_known(name), _standard_checksum(checksum)
    mirror = os.environ.get(MIRROR_VARIABLE) if mirror is None else os.fspath(mirror)
    # The ancestries come in one archive, so they share a place to work and take turns in it.
    work = cache_folder() / f".fetching-{resource.url.rstrip('/').rpartition('/')[2]}"
    server = Server(mirror, work, progress or (lambda *_: None))
    folder = cache_folder() / resource.name
    try:
        # Looked at before any lock is taken, so that a group's cache can be read-only.
        if not (receipt := _sound_receipt(resource, checksum)):
            server.check_mirror()
            refusal = "another `mrwald fetch` has been at work here for hours. Stop it."
            with locked(work, seconds=_WAIT_SECONDS, refusal=refusal):
                receipt = _sound_receipt(resource, checksum) or _install(
                    resource, server, work / "files", checksum
                )
            with suppress(OSError):
                work.rmdir()
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror or error}, so {resource.name} was not "
            f"fetched. Free some space, or name another cache folder with {CACHE_VARIABLE}."
        ) from error
    return folder / receipt.main


def require_known(name: str) -> Resource:
    """Return what a name stands for, or say which names there are."""
    if resource := resource_named(str(name).strip()):
        return resource
    names = [known.name for known in REFERENCES]
    nearest = [known for known in names if known.endswith(str(name).upper())]
    nearest = nearest or get_close_matches(str(name), names, n=1)
    raise InputError(
        f"Nothing is known by the name {name!r}.{f' Did you mean {nearest[0]}?' if nearest else ''}"
        f" Give a GWAS Catalog accession (GCST and six or eight digits), or one of: "
        f"{', '.join(names)}."
    )


def _standard_checksum(checksum: str | None) -> str | None:
    if checksum is None:
        return None
    for algorithm, length in (("md5", 32), ("sha256", 64)):
        if match := re.fullmatch(rf"(?:{algorithm}:)?([0-9a-f]{{{length}}})", checksum.lower()):
            return f"{algorithm}:{match[1]}"
    raise InputError(f"{checksum!r} is no checksum. Write it as sha256:HEX or md5:HEX.")


def _sound_receipt(resource: Resource, checksum: str | None) -> Receipt | None:
    """Return the receipt of what is cached, unless it is damaged or another file is asked for."""
    receipt, folder = receipt_of(resource), cache_folder() / resource.name
    if not receipt or checksum not in (None, receipt.stated_checksum):
        return None
    return receipt if all(_has(folder / n, c) for n, c in receipt.checksums.items()) else None


def _has(path: Path, checksum: str) -> bool:
    return path.is_file() and checksum_of(path, checksum.partition(":")[0]) == checksum


def _install(resource: Resource, server: Server, stage: Path, checksum: str | None) -> Receipt:
    shutil.rmtree(stage, ignore_errors=True)  # What a killed fetch left.
    stage.mkdir()
    try:
        url, remarks = resource.url, list[str]()
        expected = checksum or resource.checksum or ""
        if resource.kind == "study":
            url, remarks = download_study(resource, server, stage, checksum)
        main = url.rpartition("/")[2]
        if resource.kind == "chain":
            server.download(url, stage / main, [expected])
        elif resource.kind != "study":
            # The archive stays, so that another ancestry needs no second download.
            archive = cache_folder() / main
            if not (_has(archive, expected) if expected else archive.is_file()):
                server.download(url, archive, [expected] if expected else [])
            server.progress(task := f"Unpacking {resource.name}", 0)
            main = unpack(resource, archive, stage)
            server.progress(task, 1)
            remarks += [] if expected else [_NO_CHECKSUM]
            remarks += [_NO_X] if resource.kind == "panel" else []
        files = sorted(stage.iterdir())
        receipt = Receipt(
            main=main,
            url=url,
            stated_checksum=checksum,
            sizes={file.name: file.stat().st_size for file in files},
            checksums={file.name: checksum_of(file) for file in files},
            remarks=remarks,
        )
        receipt.write(stage)
        _put_in_place(stage, cache_folder() / resource.name)
        return receipt
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _put_in_place(stage: Path, folder: Path) -> None:
    if not folder.exists():
        stage.rename(folder)
        return
    (folder / RECEIPT).unlink(missing_ok=True)
    for stale in (*folder.glob("*.h.tsv.gz-meta.yaml"), *folder.glob("*.h.tsv.gz.tbi")):
        stale.unlink()
    # File by file, the receipt last: the folder may hold files that the user made from these.
    for file in sorted(stage.iterdir(), key=lambda file: file.name == RECEIPT):
        file.replace(folder / file.name)


def _members(resource: Resource) -> dict[str, str]:
    """Return the ending that each wanted member of an archive is given, the main one first."""
    population = resource.name.rpartition("-")[2]
    if resource.kind == "panel":
        return {population + suffix: suffix for suffix in (".bed", ".bim", ".fam")}
    return {
        f"UKBB.{population}.rsid.l2.ldscore.gz": ".l2.ldscore.gz",
        f"UKBB.{population}.l2.M_5_50": ".l2.M_5_50",
    }


def unpack(resource: Resource, archive: Path, folder: Path) -> str:
    """Write one ancestry's files, and return the name of the main one.

    Members are copied to names chosen here, so no path or link in an archive can lead elsewhere.
    """
    wanted = {name: folder / (resource.name + end) for name, end in _members(resource).items()}
    main = next(iter(wanted.values())).name
    try:
        with tarfile.open(archive, "r:gz") as members:
            while wanted and (member := members.next()):
                name = PurePosixPath(member.name).name
                if name in wanted and member.isfile() and (packed := members.extractfile(member)):
                    with wanted.pop(name).open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked, 1 << 20)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise InputError(
            f"{archive}: not a sound archive ({describe(error)}). Delete it, and fetch it again."
        ) from error
    if wanted:
        raise InputError(
            f"{archive}: it holds no {min(wanted)}. Delete it, and fetch it again without "
            "--checksum."
        )
    return main
