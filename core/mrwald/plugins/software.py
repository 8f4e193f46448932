"""The code behind a result: mrwald, its libraries and its plugins, here and on each worker."""

import hashlib
import platform
import sys
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, Final

from mrwald.errors import PluginError
from mrwald.plugins.component import Component, declared_ns, import_path
from mrwald.plugins.manager import Registration

_HOST: Final = "mrwald"
_LIBRARIES: Final = ("numpy", "polars", "scipy")
_LIBRARY_FOLDERS: Final = {"site-packages", "dist-packages"}
_THIS_PROCESS: Final = uuid.uuid4().hex


@dataclass(frozen=True)
class Package:
    """An importable package, by its version and a digest of its source files."""

    version: str | None
    source: str | None
    distribution: str | None = None


@dataclass(frozen=True)
class Software:
    """What this process would run. Sent to a worker, it says whether that would run the same.

    Attributes
    ----------
    packages
        mrwald, its numerical libraries, and each package that has code of a plugin.
    plugins
        Each plugin's name, with where it came from. One that its source files do not fully
        describe, such as a notebook's function, differs every time, so nothing of it is reused.
    """

    packages: Mapping[str, Package]
    plugins: Mapping[str, object]
    _components: tuple[Component, ...] = field(compare=False)
    _origin: str = field(compare=False)

    @classmethod
    def of(cls, registered: Iterable[Registration]) -> "Software":
        """Describe these plugins, and what they all rest on."""
        plugins, components = {}, []
        packages = {_HOST: Package(metadata.version(_HOST), None, _HOST)}
        for entry in registered:
            offering, is_own = entry.offering, entry.package == _HOST
            declaration = None if is_own else repr(offering)
            if isinstance(offering, Component):
                components.append(offering)
                home = _package_of(offering.function)
                if entry.version:
                    packages[home] = Package(entry.version, None, entry.package)
                if not is_own:
                    imported = [] if home == "__main__" else _local_imports(home)
                    packages = dict.fromkeys(imported, Package(None, None)) | packages
                    declaration = _source_name(offering, imported) or uuid.uuid4().hex
            plugins[f"{offering.kind} {offering.name}"] = entry.package, entry.version, declaration
        packages = {
            name: Package(package.version, _source_digest(name), package.distribution)
            for name, package in sorted(packages.items())
        }
        packages |= {name: Package(version, None) for name, version in _library_versions()}
        return cls(packages, plugins, tuple(components), _THIS_PROCESS)

    def require_here(self) -> None:
        """Refuse to work in a process that holds other code than the one that sent this."""
        if self._origin != _THIS_PROCESS and (difference := next(self._differences(), None)):
            raise PluginError(
                f"A worker on {platform.node()} {difference}. Install the same versions on every "
                "machine, restart the workers, and run the batch again."
            )

    def _differences(self) -> Iterator[str]:
        libraries = dict(_library_versions())
        for name, wanted in self.packages.items():
            if name in libraries:
                found = Package(libraries[name], None)
            elif name in sys.modules:
                found = _as_first_seen(name, wanted.distribution)
            else:
                continue  # Its functions came with the task, whole.
            title = wanted.distribution or name
            if found.version not in (None, wanted.version):
                yield f"runs {title} {found.version}, but this batch uses {wanted.version}"
            elif found.source != wanted.source:
                yield f"runs other code of {title} than this batch does"
            elif self._was_replaced(name):
                yield f"imported {title} before its files were last changed"

    def _was_replaced(self, package: str) -> bool:
        """A worker may have imported a package long before its first batch looks at the disk."""
        declared = [
            declared_ns(component)
            for component in self._components
            if package in (_HOST, _package_of(component.function))
        ]
        return bool(declared) and min(declared) < _first_seen_change_ns(package)


def _source_name(component: Component, imported: Iterable[str]) -> str | None:
    """Return a plugin's place in its source files, if they are what this process runs."""
    function = component.function
    if getattr(function, "__closure__", None) or not _source_files(_package_of(function)):
        return None
    changed = max(map(_last_change_ns, imported))
    return import_path(component) if changed <= declared_ns(component) else None


def _local_imports(package: str) -> list[str]:
    """Return a package and the user's own modules that it draws on, but no installed library."""
    found = [package]
    for name in found:  # The list grows as it is read.
        modules = [m for key, m in list(sys.modules.items()) if key.partition(".")[0] == name]
        for used in {_package_of(value) for module in modules for value in vars(module).values()}:
            file = _attributes(used).get("__file__")
            is_other = used not in (*found, _HOST, "__main__", *sys.stdlib_module_names)
            if is_other and file and _LIBRARY_FOLDERS.isdisjoint(Path(file).parts):
                found.append(used)
    return found


def _package_of(value: object) -> str:
    """Return the top-level package that defines a function, a class or a module."""
    while isinstance(value, partial):
        value = value.func
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    return str(module).partition(".")[0]


def _attributes(package: str) -> dict[str, Any]:
    # Not getattr, which would set off a lazy module's imports and warnings.
    return vars(module) if (module := sys.modules.get(package)) else {}


def _library_versions() -> Iterator[tuple[str, str]]:
    yield "Python", ".".join(platform.python_version_tuple()[:2])
    for name in _LIBRARIES:
        yield name, getattr(sys.modules.get(name), "__version__", None) or metadata.version(name)


@cache  # A process keeps the code that it imported, whatever is installed later.
def _as_first_seen(package: str, distribution: str | None) -> Package:
    try:
        version = metadata.version(distribution) if distribution else None
    except metadata.PackageNotFoundError:
        version = None
    return Package(version, _source_digest(package))


def _last_change_ns(package: str) -> int:
    changes = (file.stat().st_mtime_ns for file in _source_files(package).values())
    # A time in the future says only that two clocks differ.
    return max((change for change in changes if change <= time.time_ns()), default=0)


_first_seen_change_ns = cache(_last_change_ns)


def _source_digest(package: str) -> str:
    digest = hashlib.sha256()
    for name, file in sorted(_source_files(package).items()):
        digest.update(f"\0{name}\0".encode() + file.read_bytes())
    return digest.hexdigest()


def _source_files(package: str) -> dict[str, Path]:
    """Return a package's Python files, by names that are the same wherever it is installed."""
    about = {} if package == "__main__" else _attributes(package)
    files = {
        file.relative_to(folder).as_posix(): file
        for folder in about.get("__path__", ())
        for file in Path(folder).rglob("*.py")
    } or {package: Path(about.get("__file__") or "")}
    return {
        name: file
        for name, file in files.items()
        if file.suffix == ".py" and file.is_file() and not any(map(_is_stray, name.split("/")))
    }


def _is_stray(name: str) -> bool:
    """An editor's or a notebook's copy, which cannot be imported."""
    return not name.removesuffix(".py").isidentifier()
