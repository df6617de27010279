"""Checkpoints that commit 4f65510 wrote, of the first two of three simulated days, still resume."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError
from riskkit.studies.leiss_nax import daily_panel

STORED = Path(__file__).with_name("format_1")
OPTIONS = {"rng": 0, "workers": 1, "progress": False}


def quotes():
    return rk.read_quotes(STORED / "simulated-quotes.csv")


def test_a_users_function_goes_on_where_it_stopped(tmp_path):
    module = runpy.run_path(str(STORED / "day_function.py"))
    file = Path(shutil.copy(STORED / "own.jsonl", tmp_path))
    with pytest.warns(DataWarning, match="did not record CALLS. Its days are used"):
        resumed = rk.studies.run_panel(quotes(), module["one_day"], resume=file, **OPTIONS)
    assert module["CALLS"] == [pd.Timestamp("2010-05-05")]
    pd.testing.assert_frame_equal(resumed, rk.studies.run_panel(quotes(), module["one_day"], **OPTIONS))
    assert file.read_text().startswith((STORED / "own.jsonl").read_text())


def test_once_resumed_it_notices_a_change_and_still_says_what_it_cannot_vouch_for(tmp_path):
    def resume(calls):
        day = runpy.run_path(str(STORED / "day_function.py"))["one_day"]
        day.__globals__["CALLS"] += calls
        return rk.studies.run_panel(quotes(), day, resume=file, **OPTIONS)

    file = Path(shutil.copy(STORED / "own.jsonl", tmp_path))
    for _ in range(2):
        with pytest.warns(DataWarning, match="earlier riskkit"):
            resume([])
    with pytest.raises(InputError, match="What has changed: CALLS"):
        resume(["another value"])
    with pytest.raises(InputError, match="source or its arguments"):
        rk.studies.run_panel(quotes(), lambda rows: {}, resume=file, **OPTIONS)


def test_it_resumes_even_if_what_the_function_reads_cannot_be_checked(tmp_path):
    class Calls(list):
        def __reduce_ex__(self, protocol):
            raise TypeError("not to be pickled")

    day = runpy.run_path(str(STORED / "day_function.py"))["one_day"]
    calls = day.__globals__["CALLS"] = Calls()
    with pytest.warns(DataWarning, match="did not record what the function reads"):
        rk.studies.run_panel(quotes(), day, resume=shutil.copy(STORED / "own.jsonl", tmp_path), **OPTIONS)
    assert calls == [pd.Timestamp("2010-05-05")]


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
