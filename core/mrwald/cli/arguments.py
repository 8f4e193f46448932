"""Turn a command's files, labels and `--set` statements into sources."""

import os
from collections.abc import Mapping, Sequence

from mrwald.errors import unknown_name
from mrwald.model.source import Source
from mrwald.pipeline.designs import distinct, label_of
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input, InputRole
from mrwald.reading.stating import with_statements


def stated_source(file: str, statements: Mapping[str, str], plugins: PluginManager) -> Source:
    """Return the one file of a command, with what `--set` says about it."""
    return stated_studies({"exposure": [file]}, statements, plugins)["exposure"].popitem()[1]


def stated_studies(
    files: Mapping[InputRole, Sequence[str]],
    statements: Mapping[str, str],
    plugins: PluginManager,
) -> dict[InputRole, dict[str, Source]]:
    """Return each role's `[LABEL=]FILE` texts as sources by label, with what `--set` says."""
    inputs = [
        study
        for role, texts in files.items()
        if texts
        for study in distinct(_labelled(role, text) for text in texts)
    ]
    scoped: dict[str, dict[str, object]] = {}
    for dotted, value in statements.items():
        scope, _, key = dotted.rpartition(".")
        scoped.setdefault(scope, {})[key] = value
    known = {name for study in inputs for name in (study.role, study.label)}
    for scope in scoped:
        if scope and scope not in known:
            raise unknown_name("label in --set", scope, known)

    by_role: dict[InputRole, dict[str, Source]] = {}
    for study in inputs:
        # The narrower statement wins.
        said = scoped.get("", {}) | scoped.get(study.role, {}) | scoped.get(study.label, {})
        by_role.setdefault(study.role, {})[study.label] = with_statements(
            study.source, said, plugins
        )
    return by_role


def _labelled(role: InputRole, text: str) -> Input:
    """Split LABEL=FILE. Either part may hold an '=', so the file that exists decides."""
    whole = Source(text)
    readings = [Input(role, label_of(whole, role), whole)]
    cuts = (cut for cut, letter in enumerate(text) if letter == "=" and cut)
    readings += [Input(role, text[:cut], Source(text[cut + 1 :])) for cut in cuts]
    existing = (r for r in readings if r.source.path and os.path.lexists(r.source.path))
    return next(existing, readings[-1])
