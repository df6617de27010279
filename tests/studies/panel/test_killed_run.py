"""A run that is killed outright keeps the days that it had finished."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import riskkit as rk

# Every day takes as long as a batch may. On its fourth day, a worker kills the whole run. The limit is set to
# nothing in place of making days slow, so that nothing here depends on the clock.
SCRIPT = """
import os, signal, sys, time
import riskkit as rk
from riskkit.studies.panel import run

def day(rows):
    with open(f"{os.getpid()}.log", "a+") as log:
        log.write(f"{rows.date[0]}\\n")
        log.seek(0)
        fourth = len(log.readlines()) == 4
    if fourth and os.path.exists("kill"):
        while len(open("run.jsonl").readlines()) < 4 and time.process_time() < 30:
            pass  # the results are on their way to the parent
        os.killpg(0, signal.SIGKILL)
    return {"rows": len(rows)}

run._SAVE_SECONDS = 0
quotes = rk.datasets.SimulatedMarket("2010-01-04", "2010-06-30").quotes(monthly=1, quarterly=0)
table = rk.studies.run_panel(quotes, day, resume="run.jsonl", workers=int(sys.argv[1]), progress=False)
assert table.rows.tolist() == quotes.groupby("date").size().tolist()
print(len(table))
"""


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1)])
def test_only_the_days_in_hand_are_lost(before, after, tmp_path):
    def start(workers):
        environment = os.environ | {"PYTHONPATH": str(Path(rk.__file__).parents[1])}
        command = [sys.executable, "-c", SCRIPT, str(workers)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, start_new_session=True, capture_output=True
        )

    def begun():
        return sum(len(log.read_text().splitlines()) for log in tmp_path.glob("*.log"))

    (tmp_path / "kill").touch()
    assert start(before).returncode == -signal.SIGKILL
    saved = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text().split("\n")[1:-1]]
    assert len(saved) >= 3  # a batch of 16 days would have saved none
    (tmp_path / "kill").unlink()
    earlier, resumed = begun(), start(after)
    assert resumed.returncode == 0, resumed.stderr
    assert begun() - earlier == int(resumed.stdout) - len(saved)
