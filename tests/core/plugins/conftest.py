import sys

import pytest


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that installs one module as a plugin package, much as pip would."""
    monkeypatch.syspath_prepend(tmp_path)

    def install(package, code):
        module = package.replace("-", "_")
        (tmp_path / f"{module}.py").write_text(f"import mrwald\n{code}")
        (about := tmp_path / f"{module}-1.2.dist-info").mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (about / "entry_points.txt").write_text(f"[mrwald]\nmine = {module}\n")

    yield install
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)
