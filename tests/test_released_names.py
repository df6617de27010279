"""A program written against a release keeps working: every released name is there, and takes the same calls.

`released_names.json` is `public_names()` as commit 4f65510 gave it. After a release, add that release's.
"""

import dataclasses
import importlib
import inspect
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import riskkit as rk
from riskkit.workbook import Chapter
from riskkit.workbook.cli import main

MODULES = ["", ".options", ".densities", ".measures", ".studies", ".datasets", ".workbook"]
RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())
# These constructors took private records, which no program could make.
NOT_CONSTRUCTED = {"riskkit.Chain"}


def parameters(function):
    """For each parameter, its name, how it is passed, and its default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(name, thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {}
    for member in sorted({*dir(thing), *fields}):
        if not member.startswith("_") and not hasattr(tuple, member):
            value = inspect.getattr_static(kind, member, None)
            is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
            found[f"{name}.{member}"] = parameters(getattr(kind, member)) if is_method else None
    return found


def results():
    """Objects whose classes have no public name, and which programs get back from public functions."""
    quotes = rk.datasets.SimulatedMarket("2010-05-03", "2010-05-03").quotes(monthly=2, quarterly=0)
    chain, gains = rk.options.chains(quotes)[0][0], np.random.default_rng(0).normal(size=200)
    structure = rk.studies.term_structure(quotes)
    density = structure.densities[round(365 * chain.years)]
    return {
        "gev": density,
        "smooth": rk.fit_density(chain),
        "malz": rk.densities.malz_density({0.25: 0.2, 0.5: 0.2, 0.75: 0.2}, spot=100, years=1),
        "returns": density.returns(),
        "diagnostics": density.diagnostics,
        "term structure": structure,
        "scaling law": structure.scaling_law(0.95),
        "surface": rk.studies.fit_lognormal_surface(quotes),
        "tail": rk.measures.fit_tail(gains, 1),
        "kernel": rk.measures.kernel_density(gains),
        "score": Chapter("demo").score,
    }


@cache
def public_names():
    """Each public name, with its parameters if it is called and None if it is not."""
    found = {
        f"riskkit.errors.{name}": None for name, kind in vars(rk.errors).items() if inspect.isclass(kind)
    }
    for module in (importlib.import_module(f"riskkit{suffix}") for suffix in MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(thing) if callable(thing) and path not in NOT_CONSTRUCTED else None
            if inspect.isclass(thing):
                found |= members(path, thing)
    for name, thing in results().items():
        found |= members(f"<{name}>", thing)
    return found


def breaks(released, now):
    """The released parameters that a call can no longer pass as it did, and the new ones that it must."""

    def by_position(signature):
        return [name for name, kind, _ in signature if kind == "POSITIONAL_OR_KEYWORD"]

    current = {name: (kind, default) for name, kind, default in now}
    faults = [
        name
        for name, kind, default in released
        if name not in current or default not in (None, current[name][1])
    ]
    old, new = by_position(released), by_position(now)
    faults += [name for i, name in enumerate(old) if new[i : i + 1] != [name]]
    known = {name for name, _, _ in released}
    return faults + [
        n for n, kind, default in now if n not in known and default is None and "VAR" not in kind
    ]


@pytest.mark.filterwarnings("ignore::riskkit.errors.DensityWarning")
def test_every_released_name_takes_the_released_calls():
    assert len(RELEASED) > 250
    now = public_names()
    assert sorted(set(RELEASED) - set(now)) == []
    changed = {name: breaks(old, now[name] or []) for name, old in RELEASED.items() if old is not None}
    assert {name: faults for name, faults in changed.items() if faults} == {}


@pytest.mark.parametrize(
    ("now", "faults"),
    [
        (lambda x, y=1, *, z=2, more=None: 0, set()),
        (lambda x, y=1, z=2: 0, set()),
        (lambda x, y=2, *, z=2: 0, {"y"}),
        (lambda x, *, y=1, z=2: 0, {"y"}),
        (lambda x, y=1: 0, {"z"}),
        (lambda x, y=1, *, z=2, more: 0, {"more"}),
    ],
)
def test_the_comparison_notices_a_break(now, faults):
    assert set(breaks(parameters(lambda x, y=1, *, z=2: 0), parameters(now))) == faults


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("reproduce", "CHAPTER --quotes --prices --read --out"),
        ("fetch", "DATASET"),
        ("init", "DIR --no-solutions"),
    ],
)
def test_every_released_command_has_its_flags(command, words, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(words.split()) <= set(capsys.readouterr().out.split())
