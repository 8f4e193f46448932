"""Digests that change whenever the answer could: the keys of a batch's saved state.

Nothing here lists settings or files. Every field of a declaration is taken, and every file that the
settings, the readers and the selectors declare, so a new one is covered as soon as it exists.
"""

import hashlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

from mrwald.batching.groups import Group
from mrwald.batching.manifest import files_under
from mrwald.model.study import Query
from mrwald.pipeline.protocol import Protocol
from mrwald.plugins.component import option_specs
from mrwald.plugins.manager import PluginManager, registrations
from mrwald.plugins.software import Software
from mrwald.reading.inputs import Input
from mrwald.reading.opening import files_of


class Fingerprints:
    """The keys of one run of a batch. Each file is looked at once, before any is read."""

    def __init__(self, plugins: PluginManager) -> None:
        everything = list(registrations(plugins))
        readers = {*plugins.readers, *plugins.dialects}
        # Every plugin, not only those asked for: a diagnostic may call on any estimator.
        self.software = Software.of(everything)
        self._plugins = plugins
        self._analysing = digest(self.software)
        self._reading = digest(Software.of(e for e in everything if e.offering.name in readers))
        self._known: dict[Input | int, str] = {}

    def of_group(self, group: Group) -> str:
        """Return the key that, with an outcome's, stands for a group's results against it."""
        if id(protocol := group.protocol) not in self._known:
            self._known[id(protocol)] = _of_protocol(protocol)
        studies = [self.of_study(study) for study in group.design.inputs]
        return digest(self._analysing, self._known[id(protocol)], group.design, studies)

    def of_rows(self, study: Input, query: Query | str) -> str:
        """Return the key of the rows that a query, or the digest of some, finds in a study."""
        return digest(self._reading, self.of_study(study), query)

    def of_study(self, study: Input) -> str:
        if study not in self._known:
            own = _states(files_of(study.source, self._plugins))
            named = _states(_in_options(study.source.options.values()))
            # With no file to look at, nothing shows whether a database has changed.
            self._known[study] = digest(study, named, own if any(own) else uuid.uuid4().hex)
        return self._known[study]


def digest(*values: object) -> str:
    """Return a name for these values."""
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
    if isinstance(value, Mapping):
        return dict(value)
    return sorted(value) if isinstance(value, set | frozenset) else repr(value)


def _of_protocol(protocol: Protocol) -> str:
    options = [
        (
            plugin.name,
            {name: spec.default for name, spec in option_specs(plugin).items()} | {**given},
        )
        for plugin, given in protocol.used
    ]
    undeclared = _in_options(value for _, values in options for value in values.values())
    files = _states([*protocol.files, *undeclared])
    return digest(protocol.settings, protocol.recorded(), options, files)


def _in_options(values: Iterable[object]) -> Iterator[Path]:
    return (file for value in values if isinstance(value, Path) for file in files_under(value))


def _states(paths: Iterable[Path]) -> list[object]:
    files = (file for path in paths for file in (files_under(path) if _is_folder(path) else [path]))
    return [_state(file) for file in dict.fromkeys(files)]


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 - Path's raises on a name that is too long


def _state(file: Path) -> object:
    # Not a checksum: resuming would then cost a read of every finished file. The time of the last
    # change of status catches a replacement that kept its size and time, as `cp -p` can.
    try:
        stat = file.stat()
    except OSError:
        return None
    return str(file), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
