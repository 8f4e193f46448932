"""The command that downloads panels, LD scores, chains and studies."""

from collections.abc import Sequence

import click

from mrwald.cli import flags
from mrwald.cli.terminal import print_data, print_table, print_text, progress_bars, say
from mrwald.downloads.cache import REFERENCES, Resource, cache_folder, fetched_studies, receipt_of
from mrwald.errors import InputError


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@flags.option(
    "--mirror",
    metavar="URL|DIR",
    help="Take the files from a copy that holds them under HOST/PATH.  [default: $MRWALD_MIRROR]",
)
@flags.option(
    "--checksum",
    metavar="sha256:HEX|md5:HEX",
    help="Expect this checksum, for a file that its publisher has replaced.",
)
def fetch(names: Sequence[str], mirror: str | None, checksum: str | None) -> None:
    """Download an LD panel, LD scores, a chain or a GWAS Catalog study.

    Its path is printed, and its name then works wherever a path does. With no name, list what can
    be fetched and what is in the cache, a folder that MRWALD_CACHE can move. No other command
    goes online.

    \b
      mrwald fetch 1kg-EUR GRCh37_to_GRCh38 GCST90027158
    """
    if checksum and len(names) != 1:
        raise InputError("--checksum is that of one file. Give exactly one name with it.")
    if mirror and not names:
        raise InputError("--mirror says where to fetch from. Give a name to fetch with it.")
    if not names:
        _show_names()
    else:
        _fetch_each(names, mirror, checksum)


def _fetch_each(names: Sequence[str], mirror: str | None, checksum: str | None) -> None:
    from mrwald.downloads.fetch import fetch, require_known

    failed = []
    for resource in [require_known(name) for name in names]:
        say(f"{resource.name}: {resource.description}.")
        say(f"  Terms: {resource.terms}\n  Please cite: {resource.citation}")
        try:
            with progress_bars() as progress:
                path = fetch(resource.name, mirror=mirror, checksum=checksum, progress=progress)
        except InputError as error:
            if len(names) == 1:
                raise
            say(str(error), prefix="error")
            failed.append(resource.name)
            continue
        for remark in receipt.remarks if (receipt := receipt_of(resource)) else ():
            say(f"  {remark}")
        print_data(f"{path}\n")
    if failed:
        raise InputError(f"Not fetched, for the reasons above: {', '.join(failed)}.")


def _show_names() -> None:
    rows = [
        (resource.name, resource.description, _cached_size(resource))
        for resource in (*REFERENCES, *fetched_studies())
    ]
    any_study = ("GCST...", "Any GWAS Catalog study with a harmonised file, by its accession", "")
    print_table(("Name", "What it is", "Cached"), [[*rows, any_study]], numeric=["Cached"])
    print_text(f"\nThe cache is {cache_folder()}. Set MRWALD_CACHE to move it.")


def _cached_size(resource: Resource) -> str:
    from rich.filesize import decimal

    receipt = receipt_of(resource)
    return decimal(sum(receipt.sizes.values())) if receipt else "no"
