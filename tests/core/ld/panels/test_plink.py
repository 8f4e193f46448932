import pytest

import mrwald
from mrwald_methods.selectors import ld_clump
from tests.mr_plugins.selectors.builders import candidates, write_panel

VARIANTS = [(f"rs{i}", "1", i, "A", "G") for i in (1, 2, 3)]
FRAME = candidates(("rs1", "1", 1, "A", "G", 1e-9), ("rs3", "1", 3, "A", "G", 1e-8))


@pytest.fixture
def panel(tmp_path):
    return write_panel(tmp_path / "[panel]", VARIANTS, [[0, 1, 2, 2, 0]] * 3)


def edit(file, change):
    file.write_bytes(change(file.read_bytes()))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(b"\t", b" "),
        lambda text: text.replace(b"\t", b" \t "),
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\n\n"),
        lambda text: text.replace(b"\t", b" ") + b"\n",
        lambda text: text.rstrip().lower(),
        lambda text: text.replace(b"\t0\t", b"\t"),
        lambda text: text.replace(b"\t3\t", b"\t3e+00\t"),
        lambda text: text.decode().replace("\n", "\r").encode("utf-8-sig"),
    ],
)
def test_panel__reads_a_bim_however_it_is_spaced(panel, change):
    edit(panel.with_suffix(".bim"), change)
    assert ld_clump(FRAME, panel=panel).reasons.to_list() == [None, "clumped"]


def test_panel__may_be_named_by_one_of_its_files(panel):
    assert ld_clump(FRAME, panel=panel.with_suffix(".bed")).reasons.to_list() == [None, "clumped"]


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda data: data[:-1], "holds 5 bytes.*need 6"),
        (".bed", lambda data: data[:-2], "holds 4 bytes.*need 6"),
        (".bed", lambda data: data + b"\0\0", "holds 8 bytes.*need 6"),
        (".bed", lambda data: data[:3], "holds 0 bytes"),
        (".bed", lambda data: b"", "variant-major"),
        (".bed", lambda data: data[:2] + b"\0" + data[3:], "variant-major"),
        (".bim", lambda data: b"", "6 fields"),
        (".bim", lambda data: data[:-5], "variant 3 lacks its position or alleles"),
        (".bim", lambda data: data[: len(data) // 3], "the 1 variants"),
        (
            ".bim",
            lambda data: data.replace(b"\t2\t", b"\ttwo\t"),
            "bim cannot be used: variant 2 lacks its position",
        ),
        (".fam", lambda data: b"", "should list the samples"),
        (".fam", lambda data: data[:-6], "should list the samples"),
        (".fam", lambda data: data * 2, "10 samples"),
        (".fam", lambda data: data.replace(b" 0 0", b" a b"), "--make-founders"),
    ],
)
def test_panel__says_what_is_damaged(panel, suffix, change, message):
    edit(panel.with_suffix(suffix), change)
    with pytest.raises(mrwald.InputError, match=message):
        ld_clump(FRAME, panel=panel)


def test_panel__names_a_missing_file(panel):
    panel.with_suffix(".fam").unlink()
    with pytest.raises(mrwald.InputError, match=r"lacks \S*\.fam\. Give the path"):
        ld_clump(FRAME, panel=panel)


def test_panel__names_the_missing_files_of_the_format_that_was_begun(tmp_path):
    (tmp_path / "new.pgen").touch()
    with pytest.raises(mrwald.InputError, match=r"lacks \S*new\.pvar, \S*new\.psam"):
        ld_clump(FRAME, panel=tmp_path / "new.pgen")
