"""Run the examples of the README and the manual, and follow their links.

Each page runs top to bottom in a folder that holds the demo's input files. A comment on the line
before a block changes what happens to it:

    <!-- not run: reason -->
    <!-- terminal -->           it runs in a terminal of 80 columns, and not into a pipe
    <!-- file: name -->         it is written to that file
    <!-- output -->             each of its lines must have been printed
    <!-- output: command -->    the same, after running that command
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mrwald.demonstration import write_inputs, write_populations, write_region
from mrwald.ld_scores.made_up import write_overlapping_studies
from tests.shared_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (not run|terminal|file|output):? ?([^\n]*?) -->\n)?```(\w*)\n(.*?)^```$", re.M | re.S
)
IMPORTS = """from pathlib import Path as _Path
from pty import spawn as _spawn
from subprocess import run as _run"""
ESCAPES = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


def script_for(page):
    """One Python program, so that a page's Python blocks share their names."""
    steps = []
    for mark, name, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if mark == "file":
            steps.append(
                f"_file = _Path({name!r}); _file.parent.mkdir(parents=True, exist_ok=True)"
            )
            steps.append(f"_file.write_text({code!r}, encoding='utf-8')")
        elif mark == "terminal":
            steps.append(f"assert _spawn(['bash', '-euo', 'pipefail', '-c', {code!r}]) == 0")
        elif not mark and language == "python":
            steps.append(code)
        elif command := name if mark == "output" else not mark and language == "sh" and code:
            steps.append(f"_run(['bash', '-euo', 'pipefail', '-c', {command!r}], check=True)")
    return "\n".join([IMPORTS, *steps]) if steps else None


@pytest.mark.manual
@pytest.mark.parametrize("page", list(filter(script_for, PAGES)), ids=lambda page: page.name)
def test_examples__run(page, tmp_path):
    write_inputs(tmp_path / "mrwald-demo" / "inputs")
    if "target1" in script_for(page):
        write_region(tmp_path / "mrwald-demo" / "inputs" / "target1")
    if "inputs/overlap" in script_for(page):
        write_overlapping_studies(tmp_path / "mrwald-demo" / "inputs" / "overlap")
    if "inputs/populations" in script_for(page):
        write_populations(tmp_path / "mrwald-demo" / "inputs" / "populations")
    (tmp_path / "page.py").write_text(script_for(page), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "COLUMNS": "80"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    printed = [line.split() for line in ESCAPES.sub("", done.stdout).splitlines()]
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    shown = [line for mark, _, _, text in blocks if mark == "output" for line in text.splitlines()]
    assert [line for line in shown if line and line.split() not in printed] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links__lead_somewhere():
    broken = []
    for page in PAGES:
        prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_readme__lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if page.name not in readme] == []


def test_readme__shows_the_estimator_that_the_guide_puts_through_the_contract_kit():
    (code,) = re.findall(r"@mrwald.estimator.*?(?=^```)", PAGES[0].read_text("utf-8"), re.M | re.S)
    assert code in (ROOT / "docs" / "how-to" / "plugins.md").read_text("utf-8")
