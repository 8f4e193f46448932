from functools import cache
from pathlib import Path
from unittest import mock

import pytest

from mrwald.reporting.figures import embedding
from mrwald.reporting.page import render_report
from tests.core.reporting import results


@pytest.fixture(scope="session")
def pooled():
    return results.pooled()


@pytest.fixture(scope="session")
def awkward():
    return results.awkward()


@pytest.fixture(scope="session")
def cis(tmp_path_factory):
    return results.cis(tmp_path_factory.mktemp("region"))


@pytest.fixture(scope="session")
def saved(pooled, awkward, cis, tmp_path_factory):
    """Give the folder of each kind of result, which is drawn when it is first asked for."""
    root = tmp_path_factory.mktemp("saved")
    made = {"pooled": pooled, "awkward": awkward, "cis": cis}

    @cache
    def folder(name):
        # Drawing takes nearly all the time, and a batch's own figures are its forests.
        def few(kinds, *views):
            if name in ("batch", "populations", "single"):
                kinds = {"forest": kinds["forest"]} if not drawn else {}
            drawn.append(kinds)
            return draw(kinds, *views)

        draw, drawn = embedding.of_outcome, []
        with mock.patch.object(embedding, "of_outcome", few):
            if name in ("batch", "populations"):
                return Path(getattr(results, name)(root / name).provenance["out"])
            (made.get(name) or getattr(results, name)()).save(root / name)
        return root / name

    return folder


@pytest.fixture
def words(monkeypatch):
    """The page of a result without its figures, which take nearly all the time."""

    def page(result):
        with monkeypatch.context() as patched:
            patched.setattr(embedding, "render", lambda *_, **__: b"")
            return results.Page(render_report(result))

    return page
