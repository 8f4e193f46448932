import gzip
import hashlib
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest

from mrwald import InputError
from mrwald.downloads.cache import GWAS_CATALOG, fetched_chains, resolve, resource_named
from mrwald.downloads.fetch import fetch
from mrwald.ld_scores.score_files import LDScores
from tests.core.downloads.publisher import CATALOG, CHAIN, PANELS, SCORES, archive, md5

NAME = "GCST90475667"
FOLDER = "GCST90475001-GCST90476000/GCST90475667/"
NEWER = f"{FOLDER}harmonised/GCST90475667.h.tsv.gz"
OLDER = f"{FOLDER}harmonised/35379992-GCST90475667-MONDO_0004975.h.tsv.gz"
MD5SUMS = f"{CATALOG}{FOLDER}harmonised/md5sum.txt"
TABLE = "".join(f"rs{n}\t{n**3}\n" for n in range(500)).encode()
PANEL = {f"{p}.{s}": f"{p} {s}".encode() for p in ("AFR", "EUR") for s in ("bed", "bim", "fam")}


def left_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def publish(publisher, path, content):
    publisher.files[path] = content
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


@pytest.mark.parametrize(
    "folder",
    [
        "GCST90027001-GCST90028000/GCST90027158/",
        "GCST009001-GCST010000/GCST009325/",
        "GCST008001-GCST009000/GCST009000/",
        "GCST009001-GCST010000/GCST009001/",
    ],
)
def test_accession__leads_to_its_thousand(folder):
    assert resource_named(folder.split("/")[1].lower()).url == GWAS_CATALOG + folder


@pytest.mark.parametrize("path", [NEWER, OLDER])
@pytest.mark.parametrize("md5sums", [True, False])
@pytest.mark.parametrize("sidecar", [True, False])
def test_study__is_found_whatever_its_name_and_companions(publisher, path, md5sums, sidecar):
    packed = publisher.add_study(path, TABLE, sidecar=sidecar, md5sums=md5sums)
    fetched = fetch(NAME)
    assert (fetched.name, fetched.read_bytes()) == (path.rpartition("/")[2], packed)
    assert fetched.with_name(f"{fetched.name}-meta.yaml").exists() == sidecar
    assert resolve(NAME, "study") == fetched


def test_study__is_found_by_a_list_of_whole_paths_and_comes_with_its_index(publisher):
    packed = publisher.add_study(OLDER, TABLE, sidecar=False)
    del publisher.files[CATALOG + "harmonised_list.txt"]
    publisher.files[f"{CATALOG}{OLDER}.tbi"] = b"index"
    publisher.files[MD5SUMS] = (
        f"{md5(packed)} */nfs/{OLDER}\r\n{md5(b'index')} {OLDER}.tbi".encode()
    )
    fetched = fetch(NAME)
    assert fetched.with_name(f"{fetched.name}.tbi").read_bytes() == b"index"


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (["flip"], "wrong checksum"),
        ([404] * 2, "404"),
        ([503] * 4, "busy or down .HTTP 503"),
        ([403], "refused .HTTP 403"),
    ],
    ids=["checksum", "404", "503", "403"],
)
def test_fault__is_named_and_leaves_nothing_and_a_second_try_works(publisher, cache, faults, cause):
    packed = publisher.add_study(NEWER, TABLE)
    publisher.faults[CATALOG + NEWER] = list(faults)
    with pytest.raises(InputError, match=cause):
        fetch(NAME)
    assert left_in(cache) == []
    assert fetch(NAME).read_bytes() == packed


@pytest.mark.parametrize("resumes", [True, False])
def test_passing_faults__are_retried_from_where_they_struck(publisher, resumes):
    packed = publisher.add_study(NEWER, TABLE)
    publisher.faults[CATALOG + NEWER], publisher.resumes = ["cut", 503, "encoded"], resumes
    seen = []
    assert fetch(NAME, progress=lambda *step: seen.append(step)).read_bytes() == packed
    half = len(packed) // 2 if resumes else 0
    assert [at for path, at in publisher.asked if path == CATALOG + NEWER] == [0, half, half]
    assert seen[-1] == (f"Downloading {NAME}.h.tsv.gz", 1)


def test_drops__are_retried_for_as_long_as_each_try_gets_further(publisher):
    packed = publisher.add_study(NEWER, TABLE)
    publisher.faults[CATALOG + NEWER] = ["cut"] * 9
    assert fetch(NAME).read_bytes() == packed


def test_drops__end_the_fetch_if_the_server_always_starts_again(publisher):
    publisher.add_study(NEWER, TABLE)
    publisher.faults[CATALOG + NEWER], publisher.resumes = ["cut"] * 9, False
    with pytest.raises(InputError, match=r"cut short after [\d,]+ of .* last of 4 tries"):
        fetch(NAME)


@pytest.mark.parametrize("later", [TABLE, TABLE[::-1], TABLE[:99]], ids=["same", "new", "shorter"])
@pytest.mark.parametrize("has_checksum", [True, False])
def test_part__is_kept_for_the_next_fetch_but_never_spliced(publisher, cache, later, has_checksum):
    companions = {"sidecar": has_checksum, "md5sums": has_checksum}
    half = len(publisher.add_study(NEWER, TABLE, **companions)) // 2
    publisher.faults[CATALOG + NEWER] = ["cut", 503, 503, 503]
    with pytest.raises(InputError, match=f"The {half:,} bytes that came are kept"):
        fetch(NAME)
    with pytest.raises(InputError, match="is not in the cache"):
        resolve(NAME)
    packed = publisher.add_study(NEWER, later, **companions)
    publisher.asked.clear()
    assert fetch(NAME).read_bytes() == packed
    starts = [at for path, at in publisher.asked if path == CATALOG + NEWER]
    assert starts == ([half] if later == TABLE else [half, 0])
    assert [path.name for path in cache.iterdir()] == [NAME]


def test_retry_after__is_obeyed_unless_it_is_very_long(publisher, monkeypatch):
    monkeypatch.setattr("time.sleep", (pauses := []).append)
    publisher.add_study(NEWER, TABLE)
    asked = ["7", formatdate(time.time() + 100, usegmt=True), "soon", "7200"]
    publisher.faults[CATALOG + NEWER] = [f"Retry-After: {when}" for when in asked]
    with pytest.raises(InputError, match="asks for a wait of 120 minutes"):
        fetch(NAME)
    assert pauses == [7, pytest.approx(90, abs=10), 0]


def test_ld_scores__come_for_each_ancestry_from_one_download(publisher):
    members, ancestries = {}, ["AFR", "AMR", "CSA", "EAS", "EUR", "MID"]
    for count, name in enumerate(ancestries, start=1):
        text = f"CHR\tSNP\tBP\tL2\n1\trs1\t5\t{count}\n1\trs2\t6\t50\n".encode()
        members[f"UKBB.ALL.ldscore/UKBB.{name}.l2.ldscore.gz"] = b"without rsIDs"
        members[f"UKBB.ALL.ldscore/UKBB.{name}.rsid.l2.ldscore.gz"] = gzip.compress(text)
        members[f"UKBB.ALL.ldscore/UKBB.{name}.l2.M_5_50"] = b"%d000\n" % count
    publisher.files[SCORES], publisher.faults[SCORES] = archive(members), ["flip"]
    with pytest.raises(InputError, match="cut short or damaged"):
        fetch("panukb-EUR")
    with pytest.raises(InputError, match="`mrwald fetch panukb-EUR`"):
        LDScores.open("panukb-EUR")
    for count, name in enumerate(ancestries, start=1):
        fetch(f"panukb-{name}")
        scores = LDScores.open(f"panukb-{name}")
        assert (scores.table["score"][0], scores.common_snps()) == (count, 1000 * count)
    assert len(publisher.asked) == 2


def test_busy_server__is_not_taken_for_an_unknown_accession(publisher):
    publisher.faults[MD5SUMS] = [503] * 4
    with pytest.raises(InputError, match="HTTP 503"):
        fetch(NAME)


def test_study_without_a_checksum__is_still_refused_when_damaged(publisher):
    publisher.add_study(NEWER, TABLE, sidecar=False, md5sums=False)
    publisher.faults[CATALOG + NEWER] = ["flip"]
    with pytest.raises(InputError, match="cut short or damaged"):
        fetch(NAME)


@pytest.mark.parametrize("lists_folders", [True, False])
def test_unknown_accession__is_told_from_a_study_with_no_harmonised_file(publisher, lists_folders):
    publisher.lists_folders = lists_folders
    publisher.add_study(NEWER.replace(NAME, "GCST90475668"), TABLE)
    with pytest.raises(InputError, match="unknown accession"):
        fetch(NAME)
    publisher.add_study(OLDER.replace(".h.", "-build37.f."), TABLE)
    publisher.files[f"{CATALOG}{FOLDER}md5sum.txt"] = b""
    with pytest.raises(InputError, match="no harmonised file"):
        fetch(NAME)


def test_server_that_is_not_there__is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot be reached \(Connection refused\)"):
            fetch(NAME, mirror=f"http://127.0.0.1:{ours.getsockname()[1]}")


def test_cached_study__needs_no_server_until_it_is_damaged(publisher):
    packed = publisher.add_study(NEWER, TABLE)
    path = fetch(NAME)
    publisher.asked.clear()
    assert (fetch(NAME), publisher.asked) == (path, [])
    path.with_name("mine.parquet").touch()
    path.write_bytes(packed[::-1])
    assert fetch(NAME).read_bytes() == packed
    assert path.with_name("mine.parquet").exists()
    path.write_bytes(packed[:-1])
    with pytest.raises(InputError, match=f"incomplete.*`mrwald fetch {NAME}`"):
        resolve(NAME)


def test_cache_of_format_1__opens_without_a_server(publisher, cache):
    (folder := cache / "GRCh37_to_GRCh38").mkdir(parents=True)
    (folder / "a.chain.gz").write_bytes(b"chain")
    receipt = {"format_version": 1, "main": "a.chain.gz", "url": "", "stated_checksum": None}
    receipt |= {"sizes": {"a.chain.gz": 5}, "checksums": {"a.chain.gz": f"md5:{md5(b'chain')}"}}
    (folder / "fetched.json").write_text(json.dumps(receipt | {"remarks": []}))
    assert fetch("GRCh37_to_GRCh38") == folder / "a.chain.gz"
    assert publisher.asked == []


def test_two_fetches_at_once__download_once(publisher):
    publisher.add_study(NEWER, TABLE)
    with ThreadPoolExecutor() as threads:
        assert len(set(threads.map(fetch, [NAME] * 3))) == 1
    assert publisher.asked.count((CATALOG + NEWER, 0)) == 1


def test_panels__are_pinned_and_share_one_download(publisher):
    checksum = publish(publisher, PANELS, archive(PANEL))
    with pytest.raises(InputError, match="sha256:06125160770fc65a"):
        fetch("1kg-EUR")
    publisher.asked.clear()
    for population in ("EUR", "AFR"):
        bed = fetch(f"1kg-{population}", checksum=checksum)
        assert bed.with_suffix(".bim").read_text() == f"{population} bim"
        assert resolve(f"1KG-{population.lower()}", "panel") == bed
    assert len(publisher.asked) == 1


def test_archive__writes_nothing_outside_the_cache(publisher, tmp_path):
    members = {"../../../outside": b"x", str(tmp_path / "EUR.bed"): b"bed", "EUR.bim": b"bim"}
    members |= {"../../../EUR.fam": b"fam", "AFR.bed": "../../../outside"}
    checksum = publish(publisher, PANELS, archive(members))
    assert fetch("1kg-EUR", checksum=checksum).read_text() == "bed"
    with pytest.raises(InputError, match=r"holds no AFR\.bed"):
        fetch("1kg-AFR", checksum=checksum)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


def test_folder__serves_as_a_mirror(tmp_path):
    with pytest.raises(InputError, match="neither a folder nor"):
        fetch("GRCh37_to_GRCh38", mirror=tmp_path / "mirror")
    (copy := tmp_path / f"mirror{CHAIN}").parent.mkdir(parents=True)
    copy.write_bytes(b"chain")
    assert fetched_chains() == []
    path = fetch("GRCh37_to_GRCh38", mirror=(tmp_path / "mirror").as_uri(), checksum=md5(b"chain"))
    assert (path.read_bytes(), fetched_chains()) == (b"chain", [path])


def test_full_disk__leaves_nothing(publisher, cache, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    publisher.add_study(NEWER, TABLE)
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match=r"No space left.*MRWALD_CACHE"):
        fetch(NAME)
    assert left_in(cache) == []


def test_resolve__stays_offline_and_prefers_the_users_own_file(publisher, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="`mrwald fetch 1kg-EUR`"):
        resolve("1kg-EUR", "panel")
    with pytest.raises(InputError, match="names an LD panel, but a GWAS is needed"):
        resolve("1kg-EUR", "study")
    (tmp_path / "1kg-EUR.bed").touch()
    assert (str(resolve("1kg-EUR", "panel")), publisher.asked) == ("1kg-EUR", [])
