"""Checkpoints that commit 4f65510 wrote, of the first two of three simulated days, still resume."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import riskkit as rk
from riskkit.studies.leiss_nax import daily_panel

STORED = Path(__file__).with_name("format_1")
OPTIONS = {"rng": 0, "workers": 1, "progress": False}


def quotes():
    return rk.read_quotes(STORED / "simulated-quotes.csv")


def test_a_users_function_goes_on_where_it_stopped(tmp_path):
    module = runpy.run_path(str(STORED / "day_function.py"))
    file = Path(shutil.copy(STORED / "own.jsonl", tmp_path))
    resumed = rk.studies.run_panel(quotes(), module["one_day"], resume=file, **OPTIONS)
    assert module["CALLS"] == [pd.Timestamp("2010-05-05")]
    pd.testing.assert_frame_equal(resumed, rk.studies.run_panel(quotes(), module["one_day"], **OPTIONS))
    assert file.read_text().startswith((STORED / "own.jsonl").read_text())


def test_riskkits_own_panel_goes_on_although_its_source_has_changed(tmp_path, monkeypatch):
    fresh = rk.studies.foster_hart_panel(quotes(), draws=20, **OPTIONS)
    computed, monthly_chain = [], daily_panel.monthly_chain
    monkeypatch.setattr(
        daily_panel,
        "monthly_chain",
        lambda rows, monthly: computed.append(rows) or monthly_chain(rows, monthly),
    )
    file = Path(shutil.copy(STORED / "foster-hart.jsonl", tmp_path))
    resumed = rk.studies.foster_hart_panel(quotes(), draws=20, resume=file, **OPTIONS)
    assert [rows["date"].iloc[0] for rows in computed] == [pd.Timestamp("2010-05-05")]
    assert resumed["es"].iloc[0] == json.loads(file.read_text().splitlines()[1])["row"]["es"]
    # If this fails, the numbers have changed, and so must the fingerprint that `known_as` fixes.
    numbers = fresh.select_dtypes("number").columns
    assert np.allclose(resumed[numbers], fresh[numbers], rtol=1e-5, atol=1e-8, equal_nan=True)
