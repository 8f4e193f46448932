"""Compile the sieve's kernel into the package, if there is a C compiler. mrwald runs without it."""

import os
import platform
import re
import shlex
import subprocess
import sysconfig
import zlib
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("io_adapters/mrwald_io/sieving/kernel.c")
OLDEST_GLIBC = 17  # That of manylinux2014, the oldest that Polars is built for.


def compile_kernel(source: Path) -> Path:
    """Build the library beside its source, under the name that kernel.py looks for."""
    for stale in source.parent.glob("kernel-*.so"):
        stale.unlink()
    library = source.with_name(f"kernel-{zlib.crc32(source.read_bytes()):08x}.so")
    compiler = shlex.split(os.environ.get("CC") or "cc")
    flags = ["-std=c11", "-O3", "-shared", "-fPIC"]
    if sysconfig.get_platform().startswith("macosx"):
        major, minor = _macos_version(sysconfig.get_platform(), platform.machine())
        flags.append(f"-mmacosx-version-min={major}.{minor}")
    subprocess.run([*compiler, *flags, "-o", library, source], check=True)
    return library


def platform_tag(python_platform: str, machine: str, library: bytes) -> str:
    """Return the tag of the systems that can load the library, in a form that installers accept."""
    system, _, rest = python_platform.partition("-")
    if system == "macosx":
        major, minor = _macos_version(python_platform, machine)
        return f"macosx_{major}_{minor}_{machine}"  # The library is for this processor alone.
    if system == "linux" and b"libc.musl" in library:
        return f"musllinux_1_2_{rest}"
    if system == "linux" and (needed := re.findall(rb"GLIBC_2\.(\d+)", library)):
        return f"manylinux_2_{max(OLDEST_GLIBC, *map(int, needed))}_{rest}"
    return re.sub(r"[-.]", "_", python_platform)


def _macos_version(python_platform: str, machine: str) -> tuple[int, int]:
    major, _, minor = python_platform.split("-")[1].partition(".")
    # No Apple processor runs an earlier system, whatever a universal Python was built for.
    oldest = (11, 0) if machine == "arm64" else (10, 0)
    # From macOS 11 on, installers know no minor versions.
    return max((int(major), int(minor or 0) if int(major) < 11 else 0), oldest)


class KernelHook(BuildHookInterface):
    def initialize(self, version, build_data):
        try:
            library = compile_kernel(Path(self.root, SOURCE))
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"No C kernel, so large text files will read slower: {error}")
            return
        if version != "editable":
            build_data["force_include"][str(library)] = f"mrwald_io/sieving/{library.name}"
            build_data["pure_python"] = False
            # It is loaded through ctypes, so it suits every version of Python.
            tag = platform_tag(sysconfig.get_platform(), platform.machine(), library.read_bytes())
            build_data["tag"] = f"py3-none-{tag}"
