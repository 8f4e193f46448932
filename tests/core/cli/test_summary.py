"""What a person sees, in a real pseudo-terminal."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import pytest

import mrwald
from mrwald.reporting.answers import answer
from mrwald.reporting.views import views_of
from tests import made_up
from tests.core.cli.running import invoke
from tests.shared_data import shared

STUDIES = made_up.studies()
ANCESTRIES = {"AFR": "african", "EAS": "east_asian", "HIS": "hispanic", "SAS": "south_asian"}


def on_screen(columns, *arguments):
    """The lines that stay on a terminal of this width, from both output streams."""
    reader, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 50, columns, 0, 0))
    environment = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")}
    command = [sys.executable, "-m", "mrwald", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=terminal, stderr=terminal, env=environment | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        written = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            while chunk := os.read(reader, 1 << 16):
                written += chunk
    os.close(reader)
    # Progress bars erase themselves, and then show the cursor again.
    text = written.decode().rpartition("\x1b[?25h")[2]
    assert process.returncode == 0, text
    lines = re.sub(r"\x1b\[[\d;?]*[A-Za-z]|\r", "", text).strip().splitlines()
    assert max(map(len, lines)) <= columns
    return lines


def real_run(*labels):
    folder = shared("real", "ldl_chd")
    exposures = [f"--exposure={label}={folder}/ldl_{ANCESTRIES[label]}.tsv" for label in labels]
    others = [f"--target-exposure={folder}/ldl_european.tsv", f"--outcome=CHD={folder}/chd_ukb.tsv"]
    return ["run", *exposures, *others, "--trait", "LDL", "--unit", "SD"]


@pytest.mark.parametrize("columns", [80, 120])
def test_four_ancestries__lead_with_the_answer_and_fit_on_a_screen(columns):
    lines = on_screen(columns, *real_run(*ANCESTRIES))
    assert lines[0].startswith("A rise of 1 SD in LDL raises CHD by 0.029")
    assert len(lines) <= 40
    assert [line.split()[0] for line in lines if re.match(r"\w+ +\d+ +0\.", line)] == [
        *ANCESTRIES,
        "pooled",
    ]
    assert "No overlap was assumed" in " ".join(lines)


def test_one_snp_that_differs_between_ancestries__does_not_cost_the_interval():
    opening = " ".join(on_screen(80, *real_run("AFR"))[:3])
    assert opening.startswith("There is no clear evidence of an effect")
    assert "95% CI -0.00410 to 0.0770" in opening


def test_verbose_and_select__break_no_word_that_a_pipe_gets(tmp_path):
    names = {"rsid": [f"rs{9_000_000_000 + number}" for number in range(40)]}
    files = {
        role: made_up.written(study.update(type(study)(names)), tmp_path / f"{role}.tsv")
        for role, study in STUDIES.items()
    }
    run = ["run", *(f"--{role.replace('_', '-')}={path}" for role, path in files.items())]
    for piped, flags in ((run, ["--verbose"]), (["select", files["exposure"]], [])):
        words = set(invoke(*piped).stdout.replace("─", "").split())
        assert len(words) > 50
        assert words <= set(" ".join(on_screen(80, *piped, *flags)).split())


def test_named_methods__each_get_a_row_for_every_exposure(tmp_path):
    x, g, y = (made_up.written(study, tmp_path / f"{role}.tsv") for role, study in STUDIES.items())
    run = ["run", f"--exposure=A={x}", f"--exposure=B={g}", f"--outcome={y}"]
    lines = on_screen(80, *run, "--method=ivw", "--method=raps")
    rows = [line.split()[:2] for line in lines if re.match(r"[AB]  ", line)]
    assert rows == [["A", "ivw"], ["A", "raps"], ["B", "ivw"], ["B", "raps"]]


def test_batch__is_summed_up_in_one_sentence_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for role, study in STUDIES.items():
        made_up.written(study, tmp_path / f"{role}.tsv")
    (tmp_path / "plan.toml").write_text(
        'exposure = "exposure.tsv"\nmethods = ["ivw"]\ndiagnostics = []\n'
        'outcome = { CHD = "outcome.tsv", T2D = "outcome.tsv" }'
    )
    lines = on_screen(80, "batch", "plan.toml", "--workers", 1)
    assert lines[0].startswith("Of 2 estimates, 2 have p < 0.05, after adjusting")
    assert [line.split()[0] for line in lines if "e-" in line][:2] == ["CHD", "T2D"]


def sentence(**changes):
    result = mrwald.run(**STUDIES | {"methods": "mr_wald_iv", "diagnostics": []} | changes)
    return answer(views_of(result)[0])


def test_answer__is_an_odds_ratio_for_a_binary_outcome():
    outcome = {"CHD": mrwald.Source(STUDIES["outcome"], effect_scale="log_odds")}
    told = sentence(outcome=outcome, trait="BMI", unit="5 kg/m2")
    assert re.match(r"A rise of 5 kg/m2 in BMI multiplies the odds of CHD by 1\.6\d \(95% CI", told)


def test_answer__is_never_confident_beside_a_serious_warning():
    backwards = STUDIES["outcome"].rename(
        {"effect_allele": "other_allele", "other_allele": "effect_allele"}
    )
    assert sentence(outcome=backwards).startswith("This answer is in doubt")
