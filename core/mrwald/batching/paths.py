"""What a path in a plan stands for. It starts at the plan's folder, unless it says otherwise."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from mrwald.downloads.cache import is_local, resolve
from mrwald.downloads.resources import Kind, resource_named
from mrwald.errors import InputError
from mrwald.model.file_names import EACH_CHROMOSOME, SIDECAR_SUFFIX, chromosome_files
from mrwald.model.source import Source
from mrwald.plugins.component import Component, option_specs
from mrwald.plugins.manager import PluginManager
from mrwald.reading.files import reader_for
from mrwald.settings.kinds import File

_COMPANIONS = (SIDECAR_SUFFIX, ".tbi", ".csi")
_CHROMOSOME = re.compile(r"(?<!\d)(?:0?[1-9]|1\d|2[0-3])(?!\d)|X")


def from_folder(folder: Path, given: str | os.PathLike[str], kind: Kind | None = None) -> Path:
    """Return an absolute path, which means the same to every worker."""
    path = folder / os.path.expanduser(given)  # noqa: PTH111 - Path's raises on '~nobody'
    if resource_named(os.fspath(given)) and not is_local(path):
        return resolve(given, kind).absolute()
    return path


def options_from(
    folder: Path, owner: Component, options: Mapping[str, object]
) -> dict[str, object]:
    """Return a plugin's options, with those that it declares as paths made absolute."""

    def absolute(value: str | os.PathLike[str]) -> Path:
        # Such a path once started at the working folder, so that is looked in second.
        paths = [from_folder(start, value) for start in (folder, Path.cwd())]
        return next((path for path in paths if files_under(path)), paths[0])

    names = {name for name, spec in option_specs(owner).items() if isinstance(spec.kind, File)}
    return {
        name: absolute(value) if name in names and isinstance(value, str | os.PathLike) else value
        for name, value in options.items()
    }


def files_under(path: Path) -> list[Path]:
    """Return what an option's path may mean: a folder's files, or those that it is a prefix of."""
    pattern = glob.escape(str(path)) + (f"{os.sep}**" if os.path.isdir(path) else "*")  # noqa: PTH112 - Path's raises on a name that is too long
    return sorted(map(Path, filter(os.path.isfile, glob.glob(pattern, recursive=True))))  # noqa: PTH207


def sources_for(text: str, folder: Path, plugins: PluginManager) -> list[Source]:
    """Return the studies that a path, a glob, a fetched name or an address stands for."""
    literal = Source(from_folder(folder, text, "study"))
    is_there = literal.path and (literal.path.exists() or chromosome_files(literal.path))
    if not is_there and _is_no_path(as_typed := Source(text), plugins):
        return [as_typed]
    if is_there or not glob.has_magic(text):
        return [literal]
    pattern, _, trait = os.path.expanduser(text).partition("#")  # noqa: PTH111
    wide = pattern.replace(EACH_CHROMOSOME, "*")
    names = sorted(glob.glob(wide, root_dir=folder, recursive=True))  # noqa: PTH207
    names = [name for name in names if not name.endswith(_COMPANIONS) and (folder / name).is_file()]
    if EACH_CHROMOSOME in pattern:
        whole = (split for name in names for split, _ in as_split(name))
        names = sorted({name for name in whole if fnmatch(name, pattern.replace("**/", "*"))})
    if not names:
        raise InputError(f"no file matches {text!r} in {folder}. Check the pattern.")
    return [Source(folder / name, trait=trait or None) for name in names]


def _is_no_path(source: Source, plugins: PluginManager) -> bool:
    """Say whether a source is an address, or a name that a reader plugin looks up elsewhere."""
    if source.path is None or os.path.lexists(source.path):
        return source.path is None
    with suppress(InputError, OSError):
        return reader_for(source, plugins).beyond_files
    return False


def as_split(name: str) -> Iterator[tuple[str, str]]:
    """Yield each way to read a path as one chromosome's: the path with `{chr}`, and which it is."""
    for found in _CHROMOSOME.finditer(name):
        code = found[0]
        here = name[: found.start()] + EACH_CHROMOSOME + name[found.end() :]
        everywhere = re.sub(rf"(?<!\d){code}(?!\d)", EACH_CHROMOSOME, name)
        for split in dict.fromkeys((here, everywhere)):
            yield split, "X" if code == "23" else code.lstrip("0")
