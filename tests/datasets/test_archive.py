"""An instructor packs the cache, and a student fetches from the archive."""

import zipfile

import pytest

from riskkit.datasets import cache
from riskkit.workbook.cli import main


@pytest.fixture
def packed(server, tmp_path, monkeypatch, capsys):
    """The instructor's archive. The cache is then the student's, and empty."""
    archive = tmp_path / "course.zip"
    assert main(["fetch", "good", "four"]) == main(["fetch", "good", "four", "--pack", str(archive)]) == 0
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path / "student" / "cache"))
    server.requests.clear()
    capsys.readouterr()
    return archive


@pytest.mark.parametrize("unzipped", [False, True])
def test_a_student_needs_no_network(packed, server, unzipped, capsys):
    with zipfile.ZipFile(packed) as archive:
        assert b"vendor's terms" in archive.read("TERMS.txt")
        archive.extractall(packed.with_name("unzipped"))
    assert main(["fetch", "--from", str(packed.with_name("unzipped") if unzipped else packed)]) == 0
    said = capsys.readouterr().out
    assert said.index("vendor's terms") < said.index("four: unpacked") < said.index(": truncated, altered")
    assert [path.read_bytes() for path in cache.files("four").values()] == [server.content] * 4
    assert main(["fetch", "missing", "--from", str(packed)]) == 1
    assert "a.csv is not in course.zip" in capsys.readouterr().out
    assert not server.requests


def test_only_listed_files_with_the_right_hash_are_written(packed, server, tmp_path, capsys):
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("../../four/a.csv", server.content)
        archive.writestr("four/b.csv", server.content[::-1])
        archive.writestr("four/c.csv", server.content + b"more")
        archive.writestr("four/d.csv", server.content.replace(b"date", b"here"))
        archive.writestr("../outside.txt", "text")
        archive.writestr(str(tmp_path / "absolute.txt"), "text")
    packed.write_bytes(packed.read_bytes().replace(b"here", b"date"))  # so that the zip's own checksum fails
    before = set(tmp_path.rglob("*"))
    assert main(["fetch", "--from", str(packed)]) == 1
    assert [p for p in set(tmp_path.rglob("*")) - before if p.is_file()] == [
        cache.cache_folder() / "four/a.csv"
    ]
    said = capsys.readouterr().out
    assert said.count("does not have the published SHA-256") == 2
    assert "d.csv cannot be read from course.zip" in said


def test_what_is_no_archive_of_ours_is_refused_and_never_replaced(packed, capsys):
    packed.write_bytes(cut := packed.read_bytes()[:300])
    assert main(["fetch", "--from", str(packed)]) == main(["fetch", "--pack", str(packed)]) == 2
    said = capsys.readouterr().err
    assert "cannot be read as a zip file" in said
    assert "riskkit did not pack it" in said
    assert packed.read_bytes() == cut
    zipfile.ZipFile(packed, "w").close()
    assert main(["fetch", "--from", str(packed)]) == 2
    assert "holds none of riskkit's datasets" in capsys.readouterr().err


def test_packing_says_what_it_leaves_out(packed, server, capsys):
    assert main(["fetch", "--pack", str(packed)]) == 2
    assert "nothing to pack" in capsys.readouterr().err
    assert main(["fetch", "--from", str(packed)]) == 0
    (cache.cache_folder() / "four" / "b.csv").write_text("edited")
    assert main(["fetch", "four", "--pack", str(packed)]) == 1
    assert "four: INCOMPLETE, the cache has no sound b.csv" in capsys.readouterr().out
    with zipfile.ZipFile(packed) as archive:
        assert archive.namelist() == ["TERMS.txt", "four/a.csv", "four/c.csv", "four/d.csv"]
    assert not server.requests
