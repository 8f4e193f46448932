"""The wheel's tag and the extras, on systems that the tests do not run on."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.tags import mac_platforms

from hatch_build import platform_tag
from tests.shared_data import ROOT


@pytest.mark.parametrize(
    ("reported", "machine"),
    [
        ("macosx-11.1-arm64", "arm64"),
        ("macosx-10.9-universal2", "arm64"),
        ("macosx-10.15-x86_64", "x86_64"),
        ("macosx-14-arm64", "arm64"),
    ],
)
def test_tag_on_macos__is_one_that_installers_accept(reported, machine):
    assert platform_tag(reported, machine, b"") in set(mac_platforms((15, 0), machine))


@pytest.mark.parametrize(
    ("library", "tag"),
    [
        (b"\0GLIBC_2.2.5\0GLIBC_2.14\0", "manylinux_2_17_x86_64"),
        (b"\0GLIBC_2.38\0GLIBC_2.4\0", "manylinux_2_38_x86_64"),
        (b"\0libc.musl-x86_64.so.1\0", "musllinux_1_2_x86_64"),
    ],
)
def test_tag_on_linux__follows_what_the_library_links_to(library, tag):
    assert platform_tag("linux-x86_64", "x86_64", library) == tag


@pytest.mark.parametrize(("system", "has_wheel"), [("win32", False), ("linux", True)])
def test_all_extras__ask_for_pgenlib_only_where_it_has_a_wheel(system, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    asked = {one.name: one for one in map(Requirement, project["optional-dependencies"]["all"])}
    where = {"sys_platform": system, "platform_machine": "x86_64", "python_version": "3.12"}
    assert "pgen" not in asked["mrwald"].extras
    assert asked["pgenlib"].marker.evaluate(where) == has_wheel
