"""Turn a command's files, labels and `--set` statements into sources."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from mrwald.model.file_names import chromosome_files
from mrwald.model.source import Source
from mrwald.model.study_keys import StudyRole
from mrwald.pipeline.designs import distinct, label_of
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Input, with_scoped_statements


def stated_source(file: str, statements: Mapping[str, str], plugins: PluginManager) -> Source:
    """Return the one file of a command, with what `--set` says about it."""
    return stated_studies({"exposure": [file]}, statements, plugins)["exposure"].popitem()[1]


def stated_studies(
    files: Mapping[StudyRole, Sequence[str]],
    statements: Mapping[str, str],
    plugins: PluginManager,
) -> dict[StudyRole, dict[str, Source]]:
    """Return each role's `[LABEL=]FILE` texts as sources by label, with what `--set` says."""
    inputs = [
        study
        for role, texts in files.items()
        if texts
        for study in distinct(_labelled(role, text) for text in texts)
    ]
    by_role: dict[StudyRole, dict[str, Source]] = {}
    for study in with_scoped_statements(inputs, statements, plugins):
        by_role.setdefault(study.role, {})[study.label] = study.source
    return by_role


def _labelled(role: StudyRole, text: str) -> Input:
    """Split LABEL=FILE. Either part may hold an '=', so the file that exists decides."""
    whole = Source(text)
    readings = [Input(role, label_of(whole, role), whole)]
    cuts = (cut for cut, letter in enumerate(text) if letter == "=" and cut)
    readings += [Input(role, text[:cut], Source(text[cut + 1 :])) for cut in cuts]
    existing = (r for r in readings if r.source.path and _exists(r.source.path))
    return next(existing, readings[-1])


def _exists(path: Path) -> bool:
    return os.path.lexists(path) or bool(chromosome_files(path))
