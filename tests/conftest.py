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


@pytest.fixture(scope="session")
def plugins():
    """The installed plugins. Tests that register their own build another manager."""
    return mrwald.PluginManager()
