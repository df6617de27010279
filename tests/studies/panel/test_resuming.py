"""A changed computation is refused, and an unchanged one resumes, in whatever way it is written."""

import importlib
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import riskkit as rk
from riskkit.errors import DataWarning, InputError, RiskkitWarning

QUOTES = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-05").quotes(monthly=1, quarterly=0)
run = partial(rk.studies.run_panel, QUOTES, progress=False, workers=1)

IMPORTS = """
import abc, dataclasses, enum, functools, logging, sqlite3, sys, threading, types, typing
import numpy as np, pandas as pd, riskkit as rk
from scipy import stats
"""
READ = "\ndef day(rows): return {'v': %s}"
CLOSURE = "def make(x):\n  return lambda rows: {'v': %s}\nday = make(%s)"
# Cells that define `day`, which returns the level that stands for $. None has a source that Python can find.
WAYS = {
    "literal": READ % "$",
    "global": "LEVEL = $" + READ % "LEVEL",
    "helper": "LEVEL = $\ndef helper(): return LEVEL" + READ % "helper()",
    "helper's code": "def helper(): return $" + READ % "helper()",
    "recursion": "L = $\ndef a(n): return b(n - 1) if n else L\ndef b(n): return a(n)" + READ % "a(2)",
    "comprehension": "LEVEL = $" + READ % "[LEVEL for _ in 'a'][0]",
    "query": "LEVEL = $" + READ % "float(rows.eval('strike * 0 + @LEVEL').iloc[0])",
    "default": "def day(rows, level=$): return {'v': level}",
    "keyword default": "def day(rows, *, level=$): return {'v': level}",
    "attribute": READ % "day.level" + "\nday.level = $",
    "closure over a list": CLOSURE % ("x[0]", "[$]"),
    "closure over a dict": CLOSURE % ("x['a']", "{'a': $, 'b': {'p', 'q', 'r', 1}}"),
    "closure over a Series": CLOSURE % ("x.loc['a']", "pd.Series([$, 1], ['a', 'b'])"),
    "closure over a function": CLOSURE % ("x()", "lambda: $"),
    "partial": "day = functools.partial(lambda rows, x: {'v': x[0]}, x=[$])",
    "partial of a helper": "L = $\nday = functools.partial(lambda f, rows: {'v': f()}, lambda: L)",
    "callable": "class A:\n  def __call__(self, rows): return {'v': self.x}\nday = A()\nday.x = $",
    "bound method": "class A:\n  def f(self, rows): return {'v': self.x}\na = A()\na.x = $\nday = a.f",
    "base class": "class A(abc.ABC):\n  x = $\nclass B(A):\n  @classmethod\n  def f(c, rows): return {'v': c.x}"
    "\nday = B.f",
    "property": "class A:\n  @property\n  def x(self): return $\na = A()" + READ % "a.x",
    "cached property": "class A:\n  @functools.cached_property\n  def x(self): return $\na = A()" + READ % "a.x",
    "slots": "class A: __slots__ = ('x',)\na = A()\na.x = $" + READ % "a.x",
    "dataclass": "@dataclasses.dataclass(frozen=True)\nclass A:\n  x: float = $" + READ % "A().x",
    "named tuple": "class A(typing.NamedTuple):\n  x: float\na = A($)" + READ % "a.x",
    "enums in a set": "class A(enum.Enum):\n  P = $\n  Q = 1\n  R = 2\ns = {*A}" + READ % "min(a.value for a in s)",
    "set in code": READ % "$ if 'a' in {'a', 'b', 'c', 'd'} else 0",
    "order of a dict": "d = dict.fromkeys(sorted([0.95, 0.99], key=lambda x: x != $))" + READ % "next(iter(d))",
    "builtin method": "get = {'a': $}.get" + READ % "get('a')",
    "namespace": "s = types.SimpleNamespace(x=$)\ns.me = s" + READ % "s.x",
    "long array": "a = np.zeros(5000)\na[2500] = $" + READ % "a.max()",
    "table": "t = pd.DataFrame({'a': pd.Categorical([$]), 'b': 'x', 'c': pd.Timestamp(0, tz='UTC')})" + READ % "t.a[0]",
    "labels": "t = pd.Series(1, pd.MultiIndex.from_tuples([('a', $)]))" + READ % "t.index[0][1]",
    "cache": "L = $\n@functools.cache\ndef f(): return L" + READ % "f()",
    "decorator": "@np.errstate(all='ignore')\ndef f(): return $" + READ % "f()",
    "dispatch": "@functools.singledispatch\ndef f(x): return $" + READ % "f(1)",
    "vectorize": "f = np.vectorize(lambda x: $, otypes=[float])" + READ % "f([1])[0]",
    "distribution": "law, norm = stats.norm($), stats.norm" + READ % "law.mean() + norm.mean()",
    "chain": "c = rk.Chain.from_quotes(rk.datasets.SimulatedMarket('2010-05-03', '2010-05-03', rate=$ / 100)"
    ".quotes(monthly=1, quarterly=0))\nd = rk.fit_density(c)" + READ % "round(100 * c.rate, 2) + 0 * d.ppf(0.5)",
    "log and lock": "L, log, lock, out = $, logging.getLogger('a'), threading.Lock(), sys.stderr"
    + READ % "log and lock and out and L",
    "memo": "L, memo = $, {}" + READ % "memo.setdefault(rows.date[0], L)",
}  # fmt: skip


def typed(cell, level=0.95, number=1):
    """Run a cell as a fresh kernel would, and return its `day`."""
    namespace = {"__name__": "__main__"}
    text = IMPORTS + "\n" * number + cell.replace("$", str(level))
    exec(compile(text, f"<cell {number}>", "exec"), namespace)
    return namespace["day"]


def days_saved(file):
    return sum(json.loads(line).get("row") is not None for line in file.read_text().splitlines())


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_refused_and_no_change_resumes(way, tmp_path):
    file, day = tmp_path / "run", typed(WAYS[way])
    assert run(day, resume=file).v.tolist() == [0.95] * 3
    before = file.read_bytes()
    with pytest.raises(InputError, match="What has changed"):
        run(typed(WAYS[way], 0.99), resume=file)
    assert file.read_bytes() == before
    for same in (day, typed(WAYS[way], number=7)):
        assert run(same, resume=file).v.tolist() == [0.95] * 3
    assert days_saved(file) == 3


def test_every_way_resumes_in_a_process_with_another_hash_seed(tmp_path):
    script = (
        "import runpy, sys\nt = runpy.run_path(sys.argv[1])\nfor i, cell in enumerate(t['WAYS'].values()):\n"
        "  t['run'](t['typed'](cell, number=int(sys.argv[2])), resume=str(i))"
    )
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(Path(rk.__file__).parents[1])}
        subprocess.run(
            [sys.executable, "-c", script, __file__, seed], cwd=tmp_path, env=environment, check=True
        )
    assert [days_saved(file) for file in tmp_path.iterdir()] == [3] * len(WAYS)


@pytest.mark.parametrize(
    ("way", "named"),
    [
        ("helper", "LEVEL"),
        ("helper's code", "the code of helper"),
        ("default", "a default argument of day"),
        ("closure over a list", "x in the closure of <lambda>"),
    ],
)
def test_the_refusal_names_the_change(way, named, tmp_path):
    run(typed(WAYS[way]), resume=tmp_path / "run")
    with pytest.raises(InputError, match=f"What has changed: {named}\\. "):
        run(typed(WAYS[way], 0.99), resume=tmp_path / "run")


def test_comments_and_other_globals_do_not_count(tmp_path):
    run(typed("other = 1\ndef day(rows):\n  return {'v': 1}"), resume=tmp_path / "run")
    run(typed("other = 2\ndef day(rows):\n  # why\n  return {'v': 1}"), resume=tmp_path / "run")
    assert days_saved(tmp_path / "run") == 3


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("levels = (x for x in [$] * 3)" + READ % "next(levels)", "levels holds a generator"),
        ("f = np.frompyfunc(lambda x: $, 1, 1)" + READ % "f(1)", "f holds a ufunc"),
        ("LEVEL = $" + READ % "globals()['LEVEL']", "day calls globals"),
        ("LEVEL = $" + READ % "eval('LEVEL')", "day calls eval"),
    ],
)
def test_what_cannot_be_checked_is_refused_before_any_work(cell, cause, tmp_path):
    with pytest.raises(InputError, match=f"{cause}.*without resume="):
        run(typed(cell), resume=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert run(typed(cell)).v.tolist() == [0.95] * 3


def test_renamed_columns_are_other_quotes(tmp_path):
    day, options = typed(READ % "rows.rate[0]"), {"resume": tmp_path / "run", "workers": 1, "progress": False}
    rk.studies.run_panel(QUOTES.assign(rate=0.01, dividend_yield=0.02), day, **options)
    swapped = QUOTES.assign(rate=0.01, dividend_yield=0.02).rename(
        columns={"rate": "dividend_yield", "dividend_yield": "rate"}
    )
    assert rk.studies.run_panel(swapped, day, **options).v.tolist() == [0.02] * 3


def test_another_version_of_a_package_is_mentioned(tmp_path, monkeypatch):
    day, version = typed(READ % "pd.isna(1)"), pd.__version__
    run(day, resume=tmp_path / "run")
    monkeypatch.setattr(pd, "__version__", "99")
    with pytest.warns(DataWarning, match=f"begun with pandas {version}"):
        run(day, resume=tmp_path / "run")


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """Write the user's `my_settings.py`, and forget any earlier import of it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write(level, other=0):
        text = f"LEVEL, OTHER = {level}, {other}\ndef helper(): return LEVEL" + READ % "helper()"
        (tmp_path / "my_settings.py").write_text(text)
        sys.modules.pop("my_settings", None)
        importlib.invalidate_caches()

    yield write
    sys.modules.pop("my_settings", None)


@pytest.mark.parametrize(
    ("cell", "whole_module"),
    [
        ("from my_settings import day", False),
        ("from my_settings import helper" + READ % "helper()", False),
        ("import my_settings" + READ % "my_settings.LEVEL", False),
        ("import my_settings as s" + READ % "s.helper()", False),
        ("def day(rows):\n  from my_settings import helper\n  return {'v': helper()}", False),
        ("def day(rows):\n  import my_settings\n  return {'v': my_settings.LEVEL}", True),
        ("import my_settings" + READ % "getattr(my_settings, 'LEVEL')", True),
    ],
)
def test_a_change_in_the_users_own_module(cell, whole_module, write_module, tmp_path):
    write_module(0.95)
    run(typed(cell), resume=tmp_path / "run")
    write_module(0.99)
    with pytest.raises(InputError, match="LEVEL in my_settings"):
        run(typed(cell), resume=tmp_path / "run")
    write_module(0.95, other=0 if whole_module else 1)
    assert run(typed(cell), resume=tmp_path / "run").v.tolist() == [0.95] * 3
    assert days_saved(tmp_path / "run") == 3


def test_workers_never_save_the_numbers_of_a_module_as_it_was(write_module, tmp_path):
    for level in (0.95, 0.99):  # the second run would find the workers of the first
        write_module(level)
        table = run(typed("from my_settings import day"), resume=tmp_path / str(level), workers=2)
        assert table.v.tolist() == [level] * 3
    day = typed("import my_settings\nmy_settings.LEVEL = 0.9\nday = my_settings.day")
    with pytest.warns(RiskkitWarning, match="workers import another LEVEL in my_settings"):
        assert run(day, resume=tmp_path / "assigned", workers=2).v.tolist() == [0.9] * 3
    write_module(0.95)
    day = typed("import my_settings\nmy_settings.helper = lambda: 0.8\nday = my_settings.day")
    with pytest.warns(RiskkitWarning, match="workers import another helper in my_settings"):
        assert run(day, resume=tmp_path / "replaced", workers=2).v.tolist() == [0.8] * 3
