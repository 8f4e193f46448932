"""Write the manual's reference pages that come from the code."""

import copy
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from pathlib import Path

import click

import mrwald
import mrwald.testing
from mrwald.cli.app import app
from mrwald.model.notice import SEVERITIES
from mrwald.settings.declarations import SETTINGS

FOLDER = Path(__file__).parent / "reference"
PACKAGES = ("mrwald", "mrwald_io", "mrwald_methods")
NOTE = "<!-- Written by docs/reference_pages.py. Change the code, then run `make docs`. -->"
SEVERITY_HEADINGS = {
    "serious": "## Serious\n\nThe sign or the size of an estimate is in doubt. Settle these before "
    "you report anything. Their codes appear in the `warnings` column of each affected estimate.",
    "warning": "## Warnings\n\nThese could change your conclusion.",
    "note": "## Notes\n\nThese are worth knowing, and seldom need any action.",
}


def api_page() -> str:
    """Return the settings, and the public names for mkdocstrings to fill in."""
    lead = (
        "Everything on this page keeps working in later releases. Every other module may change. "
        "[Embedding](../how-to/embedding.md) has examples. `make docs` builds this page with each "
        "name's signature and description, which `help()` also shows."
    )
    renamed = ", ".join(
        f"`{item.name}` for `{item.flag}`" for item in SETTINGS.values() if item.singular
    )
    settings = (
        "Each flag of the [commands](commands.md) is a keyword and a plan's key, with underscores: "
        f"`p_threshold` for `--p-threshold`. These are plural: {renamed}. A flag that repeats "
        "takes a list, and one with `LABEL=` takes a mapping."
    )
    public = {f"mrwald.{name}": getattr(mrwald, name) for name in sorted(mrwald.__all__)}
    sections = {
        "Functions": [name for name, thing in public.items() if inspect.isfunction(thing)],
        "Types": [name for name, thing in public.items() if inspect.isclass(thing)],
        "Testing plugins": [f"mrwald.testing.{name}" for name in sorted(mrwald.testing.__all__)],
    }
    parts = [NOTE, "# Python interface", lead, "## Settings", settings]
    for heading, names in sections.items():
        parts += [f"## {heading}", *(f"::: {name}" for name in names)]
    return "\n\n".join(parts) + "\n"


def commands_page() -> str:
    """Return each command's own help, with a flag that several share explained only once."""
    root = click.Context(app, info_name="mrwald", terminal_width=96, max_content_width=96)
    lead = "This is `mrwald COMMAND --help` for each command, with each flag explained only once."
    parts, explained = [NOTE, "# Commands", lead], set()
    for name, command in app.commands.items():
        shown = [item for item in command.params if not getattr(item, "hidden", False)]
        keys = {item: (item.opts[0], getattr(item, "help", None)) for item in shown}
        known = [
            item for item in shown if isinstance(item, click.Option) and keys[item] in explained
        ]
        explained |= set(keys.values())
        shorter = copy.copy(command)
        shorter.params = [item for item in shown if item not in known]
        shorter.add_help_option, shorter._help_option = False, None
        text = shorter.get_help(click.Context(shorter, root, name))
        parts.append(f"## mrwald {name}\n\n```text\n{text}\n```")
        if known:
            parts.append(f"As above: {', '.join(f'`{item.opts[0]}`' for item in known)}.")
    return "\n\n".join(parts) + "\n"


def warnings_page() -> str:
    """Return every warning that the built-in code can raise."""
    lead = (
        "Every warning has a code, which stays the same from one release to the next. Its message "
        "says what was found in your data, and often gives a more exact remedy than this page can."
    )
    parts, kinds = [NOTE, "# Warnings", lead], set(warning_kinds())
    for severity in SEVERITIES:
        parts.append(SEVERITY_HEADINGS[severity])
        parts += sorted(
            f"### `{kind.code}`\n\n{kind.meaning} {kind.remedy}".rstrip()
            for kind in kinds
            if kind.severity == severity
        )
    return "\n\n".join(parts) + "\n"


def warning_kinds() -> Iterator[mrwald.WarningKind]:
    """Yield the definitions, which stand beside the code that raises each."""
    for package in map(importlib.import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if found.name.rpartition(".")[2].isidentifier():
                values = vars(importlib.import_module(found.name)).values()
                yield from (value for value in values if isinstance(value, mrwald.WarningKind))


PAGES = {
    FOLDER / "api.md": api_page,
    FOLDER / "commands.md": commands_page,
    FOLDER / "warnings.md": warnings_page,
}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
