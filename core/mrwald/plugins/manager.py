"""The registry of plugins: an object that a host program builds, extends and passes in."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any, Final, TypeAlias, TypeVar

import pluggy

from mrwald.errors import PluginError, describe
from mrwald.model.arguments import require_type
from mrwald.model.notice import Notice, WarningKind
from mrwald.model.released import RESERVED
from mrwald.plugins import hookspecs
from mrwald.plugins.estimators import Diagnostic, Estimator
from mrwald.plugins.figures_and_scenarios import Figure, Scenario
from mrwald.plugins.readers import Dialect, Reader
from mrwald.plugins.selectors import Selector

Offering: TypeAlias = Reader | Dialect | Selector | Estimator | Diagnostic | Figure | Scenario
T = TypeVar("T", bound=Offering)

PLUGIN_FAILED = WarningKind(
    "plugin_failed",
    severity="warning",
    meaning="A plugin could not be loaded, or broke down on these data. All the others ran.",
    remedy="Report this to its authors.",
)
BUILT_IN_REPLACED = WarningKind(
    "built_in_replaced",
    severity="note",
    meaning="A plugin has a name that a later release gave to a built-in one, and takes its place.",
    remedy="To have both, rename that plugin.",
)
_HOOKS: Final[Mapping[str, tuple[type, ...]]] = {
    "mrwald_readers": (Reader, Dialect),
    "mrwald_selectors": (Selector,),
    "mrwald_estimators": (Estimator,),
    "mrwald_diagnostics": (Diagnostic,),
    "mrwald_figures": (Figure,),
    "mrwald_scenarios": (Scenario,),
}


@dataclass(frozen=True)
class Registration:
    """One registered object, and where it came from."""

    offering: Offering
    package: str
    version: str | None


class PluginManager:
    """The readers, selectors, methods, figures and scenarios that an analysis can use.

    With `discover`, it starts with every plugin installed under the `mrwald` entry-point group,
    the built-in ones included. A plugin that fails to load is named in `warnings`, and the rest
    still work. A manager can be pickled, and so sent to workers.
    """

    def __init__(self, *, discover: bool = True) -> None:
        self._registered: dict[str, Registration] = {}
        self._by_kind: dict[type, dict[str, Any]] = {}
        self.warnings: list[Notice] = []
        if discover:
            for entry_point, package, version in _installed(*_import_folders()):
                self._load(entry_point, package, version)

    def register(self, plugin: object) -> None:
        """Add a module or object with hooks, or a single estimator, reader and so on.

        Registering a name again from the same module replaces it, as when a notebook's cell reruns.
        """
        if isinstance(plugin, Offering):
            origin = getattr(plugin, "function", plugin)
            self._add([plugin], getattr(origin, "__module__", "unknown"), None)
        else:
            self._add(_offerings(plugin), getattr(plugin, "__name__", type(plugin).__name__), None)

    @property
    def readers(self) -> Mapping[str, Reader]:
        """The readers by name, in the order that they are asked."""
        return self._of_type(Reader)

    @property
    def dialects(self) -> Mapping[str, Dialect]:
        """The table layouts by name."""
        return self._of_type(Dialect)

    @property
    def selectors(self) -> Mapping[str, Selector]:
        """The selectors by name."""
        return self._of_type(Selector)

    @property
    def estimators(self) -> Mapping[str, Estimator]:
        """The estimators by name, highest priority first."""
        return self._of_type(Estimator)

    @property
    def diagnostics(self) -> Mapping[str, Diagnostic]:
        """The diagnostics by name."""
        return self._of_type(Diagnostic)

    @property
    def figures(self) -> Mapping[str, Figure]:
        """The figures by name, besides those that every result has."""
        return self._of_type(Figure)

    @property
    def scenarios(self) -> Mapping[str, Scenario]:
        """The simulation scenarios by name, besides those that `simulate` always has."""
        return self._of_type(Scenario)

    def _of_type(self, kind: type[T]) -> dict[str, T]:
        if kind not in self._by_kind:
            offerings = (entry.offering for entry in self._registered.values())
            found = [offering for offering in offerings if isinstance(offering, kind)]
            # Never by order of discovery, which differs from one machine to the next.
            found.sort(key=lambda offering: (-getattr(offering, "priority", 0), offering.name))
            self._by_kind[kind] = {offering.name: offering for offering in found}
        return dict(self._by_kind[kind])

    def _load(self, entry_point: metadata.EntryPoint, package: str, version: str | None) -> None:
        try:
            # Another package's hooks may give something else each time.
            collect = _own_offerings if package == hookspecs.PROJECT else _offerings
            offerings = collect(entry_point.load())
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            finding = (
                f"The plugin {entry_point.name!r} of {package} failed to load and is left out "
                f"({describe(error)})."
            )
            self.warnings.append(PLUGIN_FAILED(finding, f"Upgrade or uninstall {package}."))
        else:
            self._add(offerings, package, version)

    def _add(self, offerings: list[Offering], package: str, version: str | None) -> None:
        registered = dict(self._registered)
        for key in map(_key, offerings):
            if (old := registered.get(key)) and (old.package, old.version) == (package, None):
                del registered[key]
        for offering in offerings:
            entry = Registration(offering, package, version)
            rival = registered.get(_key(offering))
            registered[_key(offering)] = self._between(rival, entry) if rival else entry
        self._registered, self._by_kind = registered, {}

    def _between(self, first: Registration, second: Registration) -> Registration:
        name = first.offering.name
        others = [entry for entry in (first, second) if entry.package != hookspecs.PROJECT]
        if _key(first.offering) in RESERVED or len(others) != 1:
            raise PluginError(
                f"Two plugins use the name {name!r}: a {first.offering.kind} of {first.package} "
                f"and a {second.offering.kind} of {second.package}. Uninstall or rename one."
            )
        (other,) = others
        finding = f"{name} is the {other.offering.kind} of {other.package}, and not mrwald's own."
        self.warnings.append(BUILT_IN_REPLACED(finding))
        return other


def given_or_installed(plugins: PluginManager | None) -> PluginManager:
    """Return the plugins that a public function's `plugins` argument stands for."""
    require_type("plugins", plugins, PluginManager | None, "a mrwald.PluginManager")
    return plugins or PluginManager()


def registrations(plugins: PluginManager) -> Iterator[Registration]:
    """Yield everything registered, in the order of the pipeline."""
    for group in (
        plugins.readers,
        plugins.dialects,
        plugins.selectors,
        plugins.estimators,
        plugins.diagnostics,
        plugins.figures,
        plugins.scenarios,
    ):
        yield from (plugins._registered[_key(offering)] for offering in group.values())


def _import_folders() -> Iterator[tuple[str, int]]:
    """Yield each with the time of its last change, which installing a package there moves on."""
    for folder in sys.path:
        with suppress(OSError):
            yield folder, Path(folder).stat().st_mtime_ns


@lru_cache(maxsize=1)  # The search takes longer than a small analysis.
def _installed(*folders: tuple[str, int]) -> list[tuple[metadata.EntryPoint, str, str | None]]:
    found = []
    for entry_point in metadata.entry_points(group=hookspecs.PROJECT):
        about: Any = entry_point.dist.metadata if entry_point.dist else {}
        found.append((entry_point, about.get("Name", entry_point.module), about.get("Version")))
    return found


def _key(offering: Offering) -> str:
    """Most kinds share one namespace, since `--option NAME.KEY` does not say which is meant."""
    is_apart = isinstance(offering, Figure | Scenario)
    return f"{offering.kind} {offering.name}" if is_apart else offering.name


def _offerings(plugin: object) -> list[Offering]:
    """Call one plugin's hooks, apart from all others, so that a failure is its alone."""
    relay = pluggy.PluginManager(hookspecs.PROJECT)
    relay.add_hookspecs(hookspecs)
    try:
        relay.register(plugin)
        relay.check_pending()
    except pluggy.PluginValidationError as error:
        raise PluginError(f"{error}. The hooks are: {', '.join(_HOOKS)}.") from error
    if not relay.get_hookcallers(plugin):
        raise PluginError(f"{plugin!r} has no hook. Mark its hooks with @mrwald.hookimpl.")
    offerings: list[Offering] = []
    for hook, kinds in _HOOKS.items():
        results = getattr(relay.hook, hook)()
        if not all(isinstance(result, Iterable) for result in results):
            raise PluginError(f"{hook} must return a list, even of one.")
        for offering in chain.from_iterable(results):
            if not isinstance(offering, Offering) or not isinstance(offering, kinds):
                decorator = f"@mrwald.{kinds[0].__name__.lower()}"
                raise PluginError(f"{hook} returned {offering!r}. Declare it with {decorator}.")
            offerings.append(offering)
    return offerings


_own_offerings = cache(_offerings)
