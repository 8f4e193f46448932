"""Access to the real GWAS files and reference values kept beside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def shared(*parts):
    """Return a path in the shared data; skip where it is absent, and fail there in CI."""
    path = DATA.joinpath(*parts)
    if not path.exists():
        reason = f"needs {Path('..', 'shared', 'data', *parts)}, which is not distributed"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return path
