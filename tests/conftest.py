import pytest
from hypothesis import HealthCheck, settings

import mrwald

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def empty_download_cache(tmp_path_factory):
    """Chains that a developer has fetched are used unasked, and must change no test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MRWALD_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def plugins():
    """The installed plugins. Tests that register their own build another manager."""
    return mrwald.PluginManager()


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of a small run's time, and has tests of its own."""
    monkeypatch.setattr("mrwald.reporting.page.render_report", lambda result: "")
