import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from riskkit.workbook import runner
from riskkit.workbook.cli import main

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def write_chapter(path, value, last="pass"):
    cells = [
        new_markdown_cell(f"# {path.stem}"),
        new_code_cell("out = None", metadata={"tags": ["parameters"]}),
        new_code_cell(
            f"from riskkit.workbook import Chapter\nchapter = Chapter({runner.document_of(path)!r}, out)\n"
            f"chapter.score.illustrates('Table 1', 'x', {value}, 'formula')\nchapter.scorecard()"
        ),
        new_code_cell(last),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return str(path)


def test_a_failing_chapter_is_named_and_keeps_its_last_good_result(tmp_path, capsys):
    out = tmp_path / "résultats de test"
    assert main(["reproduce", write_chapter(tmp_path / "1_first.ipynb", 1), "--out", str(out)]) == 0
    first, second = (
        write_chapter(tmp_path / "1_first.ipynb", 2, "1 / 0"),
        write_chapter(tmp_path / "2_second.ipynb", 3),
    )
    assert main(["reproduce", first, second, "--out", str(out)]) == 1
    assert "(1 / 0): ZeroDivisionError" in capsys.readouterr().out
    scorecard = pd.read_csv(out / "scorecard.csv")
    assert dict(zip(scorecard.document, scorecard.ours, strict=True)) == {"first": 1, "second": 3}
    assert "first failed in the last run" in (out / "index.html").read_text()
    assert (out / "failed" / "1_first.ipynb").is_file()
    assert not list(out.glob(".running-*"))


def test_a_dead_kernel_is_a_failure(tmp_path):
    path = tmp_path / "1_dies.ipynb"
    write_chapter(path, 1, "import os; os._exit(1)")
    assert "DeadKernelError" in runner.run_chapter(path, tmp_path, {})


def test_command_line_mistakes(tmp_path, capsys):
    assert main(["reproduce", "maltz"]) == 2
    assert "Choose from" in capsys.readouterr().err
    assert main(["reproduce", "malz", "--quotes", str(tmp_path), "--out", str(tmp_path)]) == 2
    assert "--quotes has no use in malz" in capsys.readouterr().err
    assert runner.select(["2"]) == runner.select(["malz"]) == runner.select(["2_malz.ipynb"])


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
