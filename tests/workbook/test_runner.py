"""`riskkit reproduce`: failures, copies, odd paths, warnings and being stopped."""

import errno
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import joblib
import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from small_chapters import snapshot, write_chapter

from riskkit.workbook import book, notebooks, report
from riskkit.workbook.cli import main
from riskkit.workbook.folder import Folder
from riskkit.workbook.runner import longest_first

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.fixture
def no_book(monkeypatch):
    monkeypatch.setattr(book, "build", lambda *_: None)


def test_a_failing_chapter_is_named_and_keeps_its_last_good_result(tmp_path, capsys):
    out = tmp_path / "résultats {de} test [1]"
    first = write_chapter(tmp_path / "{mine}" / "1_first.ipynb", 1)
    assert main(["reproduce", first, "--out", str(out)]) == 0
    write_chapter(Path(first), 2, "1 / 0")
    copy = write_chapter(tmp_path / "1_first-Copy1.ipynb", 3, document="first")
    assert main(["reproduce", first, copy, "--out", str(out)]) == 1
    assert "(1 / 0): ZeroDivisionError" in capsys.readouterr().out
    scorecard = pd.read_csv(out / "scorecard.csv")
    assert dict(zip(scorecard.document, scorecard.ours, strict=True)) == {"first": 1, "first-Copy1": 3}
    assert "first failed in the last run" in (out / "index.html").read_text()
    assert (out / "failed" / "1_first.ipynb").is_file()
    assert not list(out.glob(".running-*"))
    for document in ("first", "first-Copy1"):
        assert (out / "figures" / document / "figure-1.pdf").is_file()
        assert f"figures/{document}/figure-1.pdf" in (out / "gallery.html").read_text()


def test_a_dead_kernel_is_a_failure(tmp_path, capsys, no_book):
    path = write_chapter(tmp_path / "1_dies.ipynb", 1, "import os; os._exit(1)")
    assert main(["reproduce", path, "--out", str(tmp_path / "out")]) == 1
    assert "DeadKernelError" in capsys.readouterr().out


def test_command_line_mistakes(tmp_path, capsys):
    assert main(["reproduce", "maltz"]) == 2
    assert "Choose from" in capsys.readouterr().err
    assert main(["reproduce", "malz", "--quotes", str(tmp_path), "--out", str(tmp_path)]) == 2
    assert "--quotes has no use in malz" in capsys.readouterr().err
    assert main(["reproduce", "malz", write_chapter(tmp_path / "9_malz.ipynb"), "--out", str(tmp_path)]) == 2
    assert "would both save their results as malz" in capsys.readouterr().err
    (tmp_path / "text.ipynb").write_text("not a notebook")
    assert main(["reproduce", str(tmp_path / "text.ipynb"), "--out", str(tmp_path)]) == 2
    assert "is not a notebook" in capsys.readouterr().err
    assert notebooks.select(["2"]) == notebooks.select(["malz"]) == notebooks.select(["2_malz.ipynb"])


def test_warnings_reach_the_terminal_once_and_never_the_page(tmp_path, capsys, no_book):
    warn = "import riskkit as rk\nfor n in (20, 30, 20):\n    rk.value_at_risk(list(range(n)), 0.999)"
    in_worker = (
        "import joblib, warnings\njoblib.Parallel(2)([joblib.delayed(warnings.warn)('from a ' + 'worker')])"
    )
    chapters = [
        write_chapter(
            tmp_path / f"{name}.ipynb", last=in_worker, cells=[new_code_cell(warn), new_code_cell(warn)]
        )
        for name in ("1_a", "2_b")
    ]
    assert main(["reproduce", *chapters, "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert said.count("ShortSampleWarning") == said.count("from a worker") == 1
    assert said.count("more like it") == said.count("1 more like it") == 1
    for page in (tmp_path / "out" / "notebooks").iterdir():
        assert "Warning:" not in page.read_text()


def test_what_is_written_as_the_kernel_stops_is_no_warning(tmp_path, capsys, no_book):
    farewell = "import atexit, os\nos.write(2, b'dur' + b'ing\\n')\natexit.register(os.write, 2, b'after' + b'wards')"
    in_worker = f"import joblib\njoblib.Parallel(2)([joblib.delayed(exec)({farewell!r})])"
    assert (
        main(["reproduce", write_chapter(tmp_path / "a.ipynb", last=in_worker), "--out", str(tmp_path / "o")])
        == 0
    )
    said = capsys.readouterr().out
    assert "during" in said and "afterwards" not in said


def test_the_longest_chapters_start_first():
    order = [
        notebooks.document_of(path) for path in longest_first([*notebooks.select([]), Path("mine.ipynb")])
    ]
    assert order[0] == "mine" and order[-1] == "start"
    assert order.index("alentorn-markose") < order.index("garcin") < order.index("malz")


def test_warnings_about_two_files_are_not_merged():
    messages = [f"DataWarning: prices{n}.csv: no price on line 7; left out." for n in (1, 2)]
    assert report.grouped(messages) == messages


def test_commentary_is_set_aside_for_just_the_data_that_were_replaced(tmp_path, no_book):
    def comment(text, *describes):
        return new_markdown_cell(
            text, metadata={"tags": ["public-data", *(f"describes:{d}" for d in describes)]}
        )

    cells = [
        new_code_cell("chapter.load('sp500-bundled', prices=prices), chapter.load('wti');"),
        comment("on everything"),
        comment("on the index", "sp500-bundled"),
        comment("on oil", "wti"),
    ]
    path, out = write_chapter(tmp_path / "1_a.ipynb", cells=cells), tmp_path / "out"
    (tmp_path / "mine.csv").write_text("date,close\n2024-03-11,1\n2024-03-12,2\n")

    def page(*arguments):
        assert main(["reproduce", path, "--out", str(out), *arguments]) == 0
        text = (out / "notebooks" / "1_a.ipynb").read_text()
        return [words for words in ("on everything", "on the index", "on oil", "Set aside") if words in text]

    assert page() == ["on everything", "on the index", "on oil"]
    assert page("--prices", str(tmp_path / "mine.csv")) == ["on oil"]


def test_a_full_disk_ends_cleanly_and_keeps_the_earlier_results(tmp_path, capsys, monkeypatch, no_book):
    out = tmp_path / "out"
    assert main(["reproduce", write_chapter(tmp_path / "1_a.ipynb", 1), "--out", str(out)]) == 0
    before = snapshot(out)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Folder, "_save", full)
    monkeypatch.setattr(book, "build", full)
    assert main(["reproduce", write_chapter(tmp_path / "1_a.ipynb", 2), "--out", str(out)]) == 2
    said = capsys.readouterr()
    assert "a FAILED at saving its results" in said.out
    assert "No space left on device. Free some space" in said.err
    assert snapshot(out) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch SIGTERM")
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=lambda stop: stop.name)
def test_a_signal_leaves_no_process_and_no_stage(tmp_path, stop):
    started, out = tmp_path / "started", tmp_path / "out"
    waits = (
        "import joblib, time, pathlib\n"
        f"joblib.Parallel(2)([joblib.delayed(pathlib.Path({str(started)!r}).touch)(), joblib.delayed(time.sleep)(600)])"
    )
    program = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from riskkit.workbook.cli import main; sys.exit(main())"
    )
    command = ["reproduce", write_chapter(tmp_path / "1_a.ipynb", last=waits), "--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-c", program, *command], stderr=subprocess.PIPE, text=True
    ) as run:
        deadline = time.monotonic() + 300
        while not started.exists() and run.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        descendants = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(stop)
        assert run.communicate(timeout=120)[1] == "riskkit: interrupted. What had finished is kept.\n"
    assert run.returncode == 128 + stop
    assert len(descendants) >= 3  # papermill, the kernel and a worker
    assert [p for p in psutil.wait_procs(descendants, 5)[1] if p.status() != psutil.STATUS_ZOMBIE] == []
    assert list(out.iterdir()) == []


@pytest.mark.parametrize(("stored", "status"), [("42\n", 0), ("43\n", 1)])
def test_validation_fails_on_an_altered_output(tmp_path, stored, status):
    cell = new_code_cell(
        "print(6 * 7)", execution_count=1, outputs=[nbformat.v4.new_output("stream", text=stored)]
    )
    nbformat.write(new_notebook(cells=[cell]), tmp_path / "small.ipynb")
    root = NOTEBOOKS[0].parents[1]
    for name in ("pyproject.toml", "conftest.py"):
        (tmp_path / name).write_bytes((root / name).read_bytes())
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "small.ipynb"], cwd=tmp_path, capture_output=True
    )
    assert result.returncode == status, result.stdout


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_committed_notebooks_ran_in_order_cleanly_and_on_the_public_data(path):
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert "has not been downloaded" not in str(outputs)


@pytest.mark.parametrize(("chapters", "share"), [(1, 1), (5, 2)])
def test_many_chapters_share_the_cores_and_one_has_them_all(tmp_path, no_book, chapters, share):
    cell = new_code_cell("import gc, joblib; print(joblib.cpu_count(), gc.get_threshold()[0])")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    paths = [tmp_path / f"{number}_cores{number}.ipynb" for number in range(chapters)]
    for path in paths:
        nbformat.write(new_notebook(cells=[cell], metadata={"kernelspec": kernel}), path)
    assert main(["reproduce", *map(str, paths), "--out", str(tmp_path / "out")]) == 0
    (output,) = notebooks.read(tmp_path / "out" / "notebooks" / paths[0].name).cells[-1].outputs
    assert output.text.split() == [str(math.ceil(joblib.cpu_count() / share)), "50000"]


def test_a_colon_in_the_remedy_does_not_keep_warnings_apart():
    far = "ExtrapolationWarning: The lowest strike is {}. Use a level that the quotes reach: {} or less."
    files = [f"DataWarning: day{number}.csv: 3 rows are empty. Fill them in." for number in (1, 2)]
    lines = report.grouped([far.format(940, 0.89), far.format(895.5, 0.9), *files])
    assert lines == [far.format(940, 0.89) + " (And 1 more like it, with other numbers.)", *files]
