"""List the public surface. To release additions: python -m tests.compatibility.surface"""

import dataclasses
import inspect
from pathlib import Path

import mrwald
import mrwald.testing
from mrwald.cli.app import app
from mrwald.output.tables import SCHEMAS
from mrwald.plugins import hookspecs

RELEASED = Path(__file__).with_name("released.txt")


def surface():
    """Each public thing, with the names that a program can use on it."""
    found = {}
    for module in (mrwald, mrwald.testing):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = _parts(getattr(module, name))
    for name, command in app.commands.items():
        found[f"command:{name}"] = {flag for item in command.params for flag in item.opts}
    found |= {f"table:{name}": set(columns) for name, columns in SCHEMAS.items()}
    found["hooks"] = {name for name in vars(hookspecs) if name.startswith("mrwald_")}
    plugins = mrwald.PluginManager()
    for group in (plugins.readers, plugins.selectors, plugins.estimators, plugins.diagnostics):
        for name, plugin in group.items():
            parameters = inspect.signature(plugin.function).parameters.values()
            found[f"plugin:{name}"] = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY}
    found["dialects"] = set(plugins.dialects)
    return found


def _parts(thing):
    if inspect.isfunction(thing):
        return set(inspect.signature(thing).parameters)
    if not inspect.isclass(thing) or issubclass(thing, Exception):
        return set()
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {name for name in (*dir(thing), *(f.name for f in fields)) if not name.startswith("_")}


if __name__ == "__main__":
    lines = (" ".join([name, *sorted(parts)]) for name, parts in sorted(surface().items()))
    RELEASED.write_text("\n".join(lines) + "\n")
