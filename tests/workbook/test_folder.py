"""riskkit never overwrites, deletes or publishes a file that it did not write."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from small_chapters import snapshot, write_chapter

from riskkit.errors import DataWarning, InputError
from riskkit.workbook import Chapter, book
from riskkit.workbook.cli import main
from riskkit.workbook.folder import LEDGER, Folder

RELEASE = "4f65510"


@pytest.mark.parametrize("command", [["reproduce", "malz"], ["book"]])
@pytest.mark.parametrize(
    "mine",
    ["notebooks/2_malz.ipynb", "figures/malz/figure-10.1.png", "index.html", "scorecard.csv", "tables"],
)
def test_a_file_in_the_way_stops_the_run_before_it_starts(tmp_path, capsys, command, mine):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text("mine")
    before = snapshot(tmp_path)
    assert main([*command, "--out", str(tmp_path)]) == 2
    said = capsys.readouterr()
    assert f"would go: {mine}. It never overwrites" in said.err
    assert said.out == ""
    assert snapshot(tmp_path) == before


def test_files_beside_the_results_are_kept_and_stay_private(tmp_path, capsys):
    out = tmp_path / "project"
    write_chapter(out / "notebooks" / "9_diary.ipynb", last="# my secret")
    for name in ("figures/a/sketch.png", "tables/a/mine.csv", "_images/" + "0" * 64 + ".png", "notes.md"):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text("my secret")
    before = snapshot(out)
    chapter = write_chapter(tmp_path / "1_a.ipynb", last="open(out + '/extra.txt', 'w').write('saved')")
    assert main(["reproduce", chapter, "--out", str(out)]) == 0
    said = capsys.readouterr().out
    assert said.index("leaves yours as they are") < said.index("9_diary.ipynb") < said.index("[1/1]")
    after = snapshot(out)
    assert before.items() <= after.items()
    telling = {path for path, content in after.items() if b"my secret" in content or b"9_diary" in content}
    assert telling == set(before)
    assert (out / "files" / "a" / "extra.txt").read_text() == "saved"

    (out / "tables" / "a" / "table-1.tex").write_text("my caption")
    assert main(["reproduce", chapter, "--out", str(out)]) == 2
    assert "tables/a/table-1.tex" in capsys.readouterr().err
    assert (out / "tables" / "a" / "table-1.tex").read_text() == "my caption"


def test_only_unchanged_stale_files_are_deleted(tmp_path):
    folder = Folder(tmp_path)
    folder.write("a", {"kept": b"1", "stale": b"2", "edited": b"3"})
    folder.write("b", {"other": b"4"})
    (tmp_path / "edited").write_text("mine")
    folder.write("a", {"kept": b"5"}, prune=True)
    assert {path.name: path.read_text() for path in tmp_path.glob("[a-z]*")} == {
        "kept": "5",
        "edited": "mine",
        "other": "4",
    }


def test_a_crash_between_two_moves_disowns_nothing(tmp_path, monkeypatch):
    folder, move = Folder(tmp_path), Path.replace
    folder.write("a", {"first": b"old", "second": b"old"})

    def fail_on_second(path, target):
        if Path(target).name == "second":
            raise OSError("the power went")
        return move(path, target)

    monkeypatch.setattr(Path, "replace", fail_on_second)
    with pytest.raises(OSError, match="power"):
        folder.write("a", {"first": b"new", "second": b"new"})
    assert [(tmp_path / name).read_text() for name in ("first", "second")] == ["new", "old"]
    assert folder.ours("*") == ["first", "second"]


def test_a_notebook_run_by_hand_keeps_a_file_that_is_in_its_way(tmp_path):
    def save(value):
        Chapter("demo", tmp_path).table("Table 1", "x", "formula", pd.DataFrame({"x": [value]}))

    save(1)
    save(2)
    (tmp_path / "tables/demo/table-1.csv").write_text("mine")
    with pytest.warns(DataWarning, match="kept as table-1-kept-1.csv"):
        save(3)
    assert (tmp_path / "tables/demo/table-1-kept-1.csv").read_text() == "mine"
    assert (tmp_path / "tables/demo/table-1.csv").read_text() == "x\n3\n"


@pytest.mark.parametrize(
    "ledger",
    ["{", json.dumps({"riskkit_ledger": 1, "files": {"../outside": {"owner": "a", "sha256": []}}})],
    ids=["torn", "outside"],
)
def test_a_ledger_that_cannot_be_trusted_is_refused(tmp_path, ledger):
    (tmp_path / LEDGER).write_text(ledger)
    with pytest.raises(InputError, match="cannot tell its own files from yours"):
        Folder(tmp_path).write("a", {"new": b""})


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The source of version 0.1, and a `build/` that it has made of a shipped chapter and of a user's own."""
    if pd.__version__.startswith("2."):
        pytest.skip("that version needs pandas 3")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the project's git history, back to {RELEASE}")
    source = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source, filter="data")
    own = write_chapter(source / "9_own.ipynb")
    program = "import sys; from riskkit.workbook.cli import main; sys.exit(main())"
    subprocess.run(
        [sys.executable, "-c", program, "reproduce", "start", own],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source)},
        check=True,
    )
    assert not (source / "build" / LEDGER).exists()
    return source


def test_a_build_of_the_released_version_is_taken_over_whole(release, tmp_path):
    out = shutil.copytree(release / "build", tmp_path / "build")
    assert len(Folder(out).ours("**/*")) == len(snapshot(out))
    (out / "figures" / "start" / "mine.png").write_text("mine")
    assert main(["reproduce", write_chapter(tmp_path / "9_own.ipynb", 7), "--out", str(out)]) == 0
    assert pd.read_csv(out / "scorecard.csv").ours.tolist() == [7]
    assert (out / "figures" / "start" / "mine.png").read_text() == "mine"
    assert (out / "0_start.html").is_file()
    assert "figures/start/density.pdf" in (out / "gallery.html").read_text()


def test_a_notebook_edited_in_such_a_build_is_the_users(release, tmp_path, capsys):
    out = shutil.copytree(release / "build", tmp_path / "build")
    notebook = nbformat.read(out / "notebooks" / "0_start.ipynb", 4)
    notebook.cells[0].source += " My notes."
    nbformat.write(notebook, out / "notebooks" / "0_start.ipynb")
    assert main(["reproduce", "start", "--out", str(out)]) == 2
    assert "would go: notebooks/0_start.ipynb." in capsys.readouterr().err


def test_a_notebook_copied_from_the_released_version_still_runs(release, tmp_path, monkeypatch):
    monkeypatch.setattr(book, "build", lambda *_: None)
    assert main(["reproduce", str(release / "notebooks" / "2_malz.ipynb"), "--out", str(tmp_path)]) == 0
    assert {"matches", "misprint", "holds"} <= set(
        pd.read_csv(tmp_path / "tables/malz/scorecard.csv").verdict
    )
