import pytest

from mrwald import Source
from tests.io_adapters.tables.writers import Read


@pytest.fixture
def read(tmp_path):
    """Read a table given as lines, in which spaces stand for tabs. Keywords go to `Source`."""

    def read(*lines, sidecar=None, query=None, **stated):
        path = tmp_path / "study.tsv"
        path.write_text("".join(line.replace(" ", "\t") + "\n" for line in lines), "utf-8")
        if sidecar is not None:
            path.with_name("study.tsv-meta.yaml").write_text(sidecar)
        return Read(Source(path, **stated), query)

    return read
