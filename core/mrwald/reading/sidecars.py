"""Where a study's GWAS-SSF sidecar may be. It keeps its name when the study is (un)compressed."""

import re
from pathlib import Path
from typing import Final

SIDECAR_SUFFIX: Final = "-meta.yaml"


def without_compression(name: str) -> str:
    """Return a file's name as it would be once unpacked."""
    return re.sub(r"\.(b?gz|zst|zip)$", "", name)


def possible_sidecars(path: Path) -> list[Path]:
    """Return every place where the reader of tables looks for one."""
    bare = without_compression(path.name)
    return [path.parent / f"{name}{SIDECAR_SUFFIX}" for name in (path.name, bare, f"{bare}.gz")]
