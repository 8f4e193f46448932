import pytest

from tests.core.reporting import results


@pytest.fixture(scope="session")
def pooled():
    return results.pooled()


@pytest.fixture(scope="session")
def awkward():
    return results.awkward()


@pytest.fixture(scope="session")
def saved(pooled, awkward, tmp_path_factory):
    """The folders of both results."""
    root = tmp_path_factory.mktemp("saved")
    pooled.save(root / "pooled")
    awkward.save(root / "awkward")
    return root
