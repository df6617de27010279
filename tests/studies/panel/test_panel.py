import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError
from riskkit.studies import run_panel

QUOTES = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-18").quotes(monthly=2, quarterly=0)
run = partial(run_panel, progress=False, workers=1, rng=0)


def make_day():
    """A closure, so that workers get it by value and need not import this file."""

    def day(rows, rng):
        date = rows.date.iloc[0]
        if date.day == 6:
            raise ZeroDivisionError("a bad day")
        if date.day == 7:
            warnings.warn("an odd day", DataWarning, stacklevel=1)
        surface = rk.fit_gev_surface(rows)
        return {
            "xi": surface.xi,
            "draw": rng.random(),
            "expiry": rows.expiry.min(),
            "nan": np.nan,
            "text": "a",
            "n": np.int64(3),
        }

    return day


@pytest.fixture(scope="module")
def expected():
    return run(QUOTES, make_day())


def test_every_day_has_its_outcome(expected):
    assert expected.index.tolist() == sorted(set(QUOTES.date))
    assert expected.reason[expected.outcome == "failed"].to_dict() == {
        pd.Timestamp("2010-05-06"): "ZeroDivisionError: a bad day"
    }
    assert expected.warnings["2010-05-07"] == "an odd day"
    assert expected.draw.nunique() == len(expected) - 1
    assert "Return a dict" in run(QUOTES, len).reason.iloc[0]


def test_workers_do_not_change_the_numbers(expected):
    pd.testing.assert_frame_equal(run(QUOTES, make_day(), workers=2), expected, check_exact=True)


def test_a_dask_cluster_gives_the_same_numbers(expected, tmp_path):
    import os

    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(
            run(QUOTES, make_day(), workers=-1, client=client), expected, check_exact=True
        )
        saved = run(QUOTES, make_day(), workers=-1, client=client, resume=tmp_path / "run")
        pd.testing.assert_frame_equal(saved, expected, check_exact=True)
        used = set(run(QUOTES, lambda _: {"pid": os.getpid()}, workers=-1, client=client).pid)
        assert used <= set(client.run(os.getpid).values())


def test_a_folder_whose_files_split_days(expected, tmp_path):
    for i, rows in enumerate(np.array_split(np.arange(len(QUOTES)), 5)):
        QUOTES.iloc[rows].to_parquet(tmp_path / f"{i}.parquet", row_group_size=200)
    pd.testing.assert_frame_equal(run(tmp_path, make_day()), expected, check_exact=True)
    (tmp_path / "notes.csv").write_text("a,b")
    with pytest.raises(InputError, match="not a folder of Parquet"):
        run(tmp_path, make_day())


def test_a_folder_is_not_read_whole(tmp_path):
    day = pd.concat([QUOTES[["strike", "kind", "bid", "ask", "expiry"]]] * 5, ignore_index=True)
    for date in pd.bdate_range("2009-01-01", periods=60):
        day.assign(date=date).to_parquet(tmp_path / f"{date:%Y%m%d}.parquet")
    run(QUOTES, lambda _: {})  # imports first
    tracemalloc.start()
    table = run(tmp_path, lambda rows: {"rows": len(rows)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.rows.tolist() == [len(day)] * 60
    assert peak < 20 * day.memory_usage().sum()


def test_an_interrupted_run_resumes(expected, tmp_path, capsys):
    stop, file, inner = tmp_path / "stop", tmp_path / "run.jsonl", make_day()

    def day(rows, rng):
        if rows.date.iloc[0].day == 13 and stop.exists():
            raise KeyboardInterrupt
        print(rows.date.iloc[0].day)
        return inner(rows, rng)

    def calls():
        return list(map(int, capsys.readouterr().out.split()))

    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run(QUOTES, day, resume=file)
    with file.open("a") as torn:
        torn.write('{"date": {"timest')
    calls()
    stop.unlink()
    pd.testing.assert_frame_equal(run(QUOTES, day, resume=file), expected, check_exact=True)
    assert calls() in ([6, 13, 14, 17, 18], [6, 12, 13, 14, 17, 18])  # the failure, and the batch in hand

    run(QUOTES.assign(ask=QUOTES.ask + 0.1 * (QUOTES.date == "2010-05-04")), day, resume=file)
    assert calls() == [4, 6]
    for function, options in ((inner, {}), (day, {"rng": 1})):
        with pytest.raises(InputError, match="another function or seed"):
            run(QUOTES, function, resume=file, **options)


def test_a_foreign_file_is_never_written_to(tmp_path):
    (tmp_path / "thesis.txt").write_text("my work")
    with pytest.raises(InputError, match="not a riskkit checkpoint"):
        run(QUOTES, make_day(), resume=tmp_path / "thesis.txt")
    assert (tmp_path / "thesis.txt").read_text() == "my work"


def test_progress_is_shown(capsys):
    run(QUOTES, lambda _: {}, progress=True)
    assert "12/12" in capsys.readouterr().err
