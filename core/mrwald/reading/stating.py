"""Apply flat KEY=VALUE statements about a file, as `--set` and batch plans write them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mrwald.model.source import Source
from mrwald.plugins.component import option_specs
from mrwald.plugins.manager import PluginManager

_FIELDS = ("trait", "format", "build", "effect_scale")


def with_statements(
    source: Source, statements: Mapping[str, object], plugins: PluginManager
) -> Source:
    """Return the source with each key as a field of its own, a reader's option, or a column."""
    known_options = {name for reader in plugins.readers.values() for name in option_specs(reader)}
    fields: dict[str, Any] = {}
    options, columns = dict(source.options), dict(source.columns)
    for key, value in statements.items():
        if key in _FIELDS:
            fields[key] = str(value)
        elif key in known_options:
            options[key] = value
        else:
            columns[key] = str(value)
    return replace(source, **fields, options=options, columns=columns)
