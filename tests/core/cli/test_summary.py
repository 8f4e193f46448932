"""What a person sees, in a real pseudo-terminal."""

import fcntl
import io
import math
import os
import pty
import re
import struct
import subprocess
import sys
import termios
from contextlib import redirect_stdout, suppress
from unittest import mock

import polars as pl
import pytest

import mrwald
from mrwald.cli.app import app
from mrwald.cli.display import show_result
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
    return lines_of(text, columns)


class Screen(io.StringIO):
    encoding = "utf-8"

    def isatty(self):
        return True


def as_if_on_screen(columns, *arguments):
    """The same, without the cost of a new process."""
    with redirect_stdout(Screen()) as screen, mock.patch.dict(os.environ, COLUMNS=str(columns)):
        app(list(map(str, arguments)), standalone_mode=False)
    return lines_of(screen.getvalue(), columns)


def lines_of(text, columns):
    lines = re.sub(r"\x1b\[[\d;?]*[A-Za-z]|\r", "", text).strip().splitlines()
    assert max(map(len, lines)) <= columns
    return lines


def real_run(*labels):
    folder = shared("real", "ldl_chd")
    exposures = [f"--exposure={label}={folder}/ldl_{ANCESTRIES[label]}.tsv" for label in labels]
    others = [f"--target-exposure={folder}/ldl_european.tsv", f"--outcome=CHD={folder}/chd_ukb.tsv"]
    return ["run", *exposures, *others, "--trait", "LDL", "--unit", "SD"]


def test_four_ancestries__lead_with_the_answer_and_fit_on_a_screen():
    lines = on_screen(80, *real_run(*ANCESTRIES))
    assert lines[0].startswith("A rise of 1 SD in LDL raises CHD by 0.029")
    assert len(lines) <= 40
    assert [line.split()[0] for line in lines if re.match(r"\w+ +\d+ +0\.", line)] == [
        *ANCESTRIES,
        "pooled",
    ]
    assert "No overlap was assumed" in " ".join(lines)


def test_one_snp_that_differs_between_ancestries__does_not_cost_the_interval():
    opening = " ".join(as_if_on_screen(80, *real_run("AFR"))[:3])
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
        assert words <= set(" ".join(as_if_on_screen(80, *piped, *flags)).split())


def test_named_methods__each_get_a_row_for_every_exposure(tmp_path):
    x, g, y = (made_up.written(study, tmp_path / f"{role}.tsv") for role, study in STUDIES.items())
    run = ["run", f"--exposure=A={x}", f"--exposure=B={g}", f"--outcome={y}"]
    lines = as_if_on_screen(80, *run, "--method=ivw", "--method=raps")
    rows = [line.split()[:2] for line in lines if re.match(r"[AB]  ", line)]
    assert rows == [["A", "ivw"], ["A", "raps"], ["B", "ivw"], ["B", "raps"]]


def sentence(**changes):
    result = mrwald.run(**STUDIES | {"methods": "mr_wald_iv", "diagnostics": []} | changes)
    return answer(views_of(result)[0])


def test_answer__is_an_odds_ratio_for_a_binary_outcome():
    outcome = {"CHD": mrwald.Source(STUDIES["outcome"], effect_scale="log_odds")}
    told = sentence(outcome=outcome, trait="BMI", unit="5 kg/m2")
    assert re.match(r"A rise of 5 kg/m2 in BMI multiplies the odds of CHD by 1\.6\d \(95% CI", told)


@pytest.mark.parametrize(
    ("scale", "settings", "rise"),
    [
        (None, {"per": 10, "unit": "mmHg"}, "A rise of 10 mmHg in X"),
        (None, {"per": 2}, "A rise of 2 units in X"),
        ("log_odds", {}, "A rise of 1 unit in the log odds of X"),
        ("log_odds", {"per": "doubling"}, "A doubling of the odds of X"),
    ],
)
def test_answer__says_how_much_exposure_it_is_for(scale, settings, rise):
    roles = ("exposure", "target_exposure")
    studies = {role: mrwald.Source(STUDIES[role], effect_scale=scale) for role in roles}
    assert sentence(**studies, trait="X", **settings).startswith(f"{rise} raises the outcome by")


def summary(capsys, result):
    show_result(result, "table", brief=True)
    return "".join(capsys.readouterr()).replace("\N{NO-BREAK SPACE}", " ")


def test_linear_model_of_a_disease__has_an_odds_ratio_that_is_called_approximate(capsys):
    risks = STUDIES["outcome"].with_columns(pl.col("beta", "standard_error") / 10)
    counts = {"cases": 10_000, "controls": 90_000}
    outcome = mrwald.Source(risks, effect_scale="linear", options=counts)
    result = mrwald.run(**STUDIES | {"outcome": outcome}, methods="mr_wald_iv", diagnostics=[])
    told, ratio = summary(capsys, result), math.exp(result.estimates["beta"].item() / 0.09)
    assert f"multiplies the odds of the outcome by about {ratio:.2f}" in told
    assert "approximate: it is from a linear model with 10% cases" in told
    assert mrwald.plot(result).axes[0].get_xlabel().startswith("Approximate odds ratio")


def test_table__names_the_methods_where_its_rows_differ_in_them(capsys):
    exposures = {"A": STUDIES["exposure"], "B": STUDIES["exposure"][1:]}
    chosen = {"methods": "mr_wald_iv", "primary": "ivw", "diagnostics": []}
    told = summary(capsys, mrwald.run(**STUDIES | {"exposure": exposures}, **chosen))
    assert re.search(r"A +ivw .*\n.*\npooled +mr_wald_iv ", told)


def test_tables__say_what_a_rescaled_effect_is_per(capsys):
    outcomes = dict.fromkeys("AB", STUDIES["outcome"])
    result = mrwald.run(**STUDIES | {"outcome": outcomes}, methods="ivw", per=10, unit="mmHg")
    assert "Effects are per 10 mmHg" in summary(capsys, result)
    show_result(result, "table", verbose=True)
    assert "Effects are per 10 mmHg" in capsys.readouterr().out


def test_summary__gives_the_outliers_the_power_and_the_cost_of_having_no_panel(capsys):
    near = {"chromosome": "1", "base_pair_location": 2_000}
    studies = {role: made_up.changed(study, "rs2", **near) for role, study in STUDIES.items()}
    studies["outcome"] = made_up.changed(studies["outcome"], "rs9", beta=0.5)
    result = mrwald.run(**studies, methods="mr_wald_iv_robust", diagnostics=[])
    told = summary(capsys, result)
    assert "The fit rejects rs9 as an outlier." in told
    assert "clumping by distance dropped 1 of 40 SNPs" in told
    least = float(re.search(r"80% power to find is ([\d.]+\d)", told)[1])
    assert least == pytest.approx(2.8 * result.estimates["se"].item(), rel=0.05)


@pytest.mark.parametrize("output", ["table", "tsv", "json"])
def test_every_output__says_when_nothing_was_estimated_and_calls_a_note_a_note(capsys, output):
    exposure, _, outcome = (study.head(2) for study in STUDIES.values())
    show_result(mrwald.run(exposure=exposure, outcome=outcome, methods="egger"), output)
    assert "No method gave an estimate: too few SNPs" in capsys.readouterr().err
    show_result(mrwald.run(**STUDIES, methods="ivw", diagnostics=[]), output)
    said = re.findall(r"(\w+): \[selected_on_exposure\]", capsys.readouterr().err)
    assert said == ["note"]


def test_answer__is_never_confident_beside_a_serious_warning():
    backwards = STUDIES["outcome"].rename(
        {"effect_allele": "other_allele", "other_allele": "effect_allele"}
    )
    assert sentence(outcome=backwards).startswith("This answer is in doubt")
