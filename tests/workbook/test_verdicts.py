"""Standard errors, rules, rows and claims."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from riskkit.errors import InputError
from riskkit.workbook import Chapter, Evidence, chapter
from riskkit.workbook.evidence import Rule
from riskkit.workbook.scorecard import COLUMNS, DriftError

TRUE, FALSE, UNCLEAR = Evidence(5, 1), Evidence(-5, 1), Evidence(1, 1)


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(chapter, "display", lambda bundle, **_: outputs.append(bundle["text/plain"]))
    return outputs


def test_the_error_of_a_mean_is_students():
    values = np.random.default_rng(0).normal(size=12)
    evidence = Evidence.of_mean([*values, np.nan])
    assert evidence.error == pytest.approx(stats.sem(values))
    assert evidence.interval == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


def test_blocks_find_the_error_of_a_dependent_series():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=20_000))
    truth = 1 / (1 - 0.8) / np.sqrt(series.size)
    assert Evidence.of_mean(series, 100).error == pytest.approx(truth, rel=0.15)
    assert Evidence.by_bootstrap(np.mean, pd.Series(series), 100).error == pytest.approx(truth, rel=0.15)
    assert Evidence.of_mean(series).error < truth / 2


def test_too_few_blocks_give_no_error_and_no_verdict():
    for evidence in (Evidence.of_mean(np.ones(40), 10), Evidence.by_bootstrap(np.mean, np.ones(40), 10)):
        assert evidence.value == 1
        assert Rule(above=0).verdict(evidence) == "inconclusive"


def test_a_rule_seldom_upholds_a_false_finding():
    noise = np.random.default_rng(0).normal(size=(2000, 8))
    verdicts = pd.Series([Rule(above=0).verdict(Evidence.of_mean(row)) for row in noise])
    assert (verdicts == "holds").mean() == pytest.approx(0.025, abs=0.01)


@pytest.mark.parametrize(
    ("evidence", "rule", "verdict"),
    [
        (TRUE, {"above": 0}, "holds"),
        (TRUE, {"below": 0}, "differs"),
        (UNCLEAR, {"above": 0}, "inconclusive"),
        (TRUE, {"above": 2, "below": 8}, "holds"),
        (TRUE, {"above": 4, "below": 6}, "inconclusive"),
        (TRUE, {"above": 8, "below": 9}, "differs"),
        (Evidence(0, 0), {"above": 0}, "differs"),
        (Evidence(np.nan, np.nan), {"above": 0}, "inconclusive"),
    ],
)
def test_judge(evidence, rule, verdict):
    score = Chapter("demo").score
    score.judge("Table 1", "a", evidence, "printed", **rule)
    row = score.to_frame().iloc[0]
    assert row.verdict == verdict
    assert row.error == pytest.approx(evidence.error, nan_ok=True)


def test_a_rule_must_say_something():
    for rule in ({}, {"above": 2, "below": 1}):
        with pytest.raises(InputError, match="above="):
            Rule(**rule)


def test_matches_and_misprints_can_fail():
    score = Chapter("demo").score
    for ours in (1.02, float("nan")):
        with pytest.raises(DriftError):
            score.matches("Table 1", "a", 1.0, ours, 0.01)
    for misprint in (score.misprint, score.misprinted_formula):
        with pytest.raises(DriftError):
            misprint("Table 1", "b", 1.0, 1.0, "")
    score.misprinted_formula("Equation 1", "c", -1.0, 1.0, "A sign.")
    assert score.to_frame().printed.isna().all()


def test_the_released_calls_keep_their_meaning():
    score = Chapter("demo").score
    score.near("Table 1", "a", 1.0, 1.2, "printed")
    score.near("Table 1", "b", 1.0, 1.3, "printed")
    score.finding("Table 1", "c", None, 1.0, np.True_, "positive", "printed")
    score.finding("Table 1", "d", 1.0, 1.0, True, "positive", "simulated")
    score.illustrates("Table 1", "e", 1.0, "formula", "A note.", 2.0)
    rows = score.to_frame()
    assert rows.verdict.tolist() == ["holds", "differs", "holds", "illustrates", "illustrates"]
    assert list(rows.columns) == COLUMNS
    assert COLUMNS[:8] == ["document", "exhibit", "quantity", "printed", "ours", "verdict", "data", "note"]


@pytest.mark.parametrize(
    ("evidence", "control", "choice", "data", "verdict", "words"),
    [
        (TRUE, [UNCLEAR] * 9 + [TRUE], TRUE, "printed", "holds", "upholds it in 1 of 10"),
        (FALSE, [UNCLEAR], FALSE, "printed", "differs", "gives 'inconclusive'"),
        (TRUE, [UNCLEAR, TRUE], TRUE, "printed", "inconclusive", "this rule cannot tell"),
        (TRUE, [], TRUE, "printed", "inconclusive", "could not be tried"),
        (TRUE, [UNCLEAR], UNCLEAR, "printed", "inconclusive", "does not survive another choice (a window)"),
        (UNCLEAR, [UNCLEAR], TRUE, "printed", "inconclusive", "a window, 5.0 ± 1.0 (holds)"),
        (TRUE, [UNCLEAR], TRUE, "simulated", "illustrates", "Not judged on simulated data"),
    ],
)
def test_a_claim_needs_a_rule_that_can_fail_and_must_survive_its_choices(
    shown, evidence, control, choice, data, verdict, words
):
    book = Chapter("demo")
    checks = {"controls": {"shuffled": control}, "choices": {"a window": choice}}
    book.claim("It rises.", exhibit="Table 1", quantity="x", evidence=evidence, data=data, above=0, **checks)
    assert book.score.to_frame().verdict.tolist() == [verdict]
    assert shown[0].startswith(f"Claim: It rises. [{verdict}]")
    assert words in shown[0]


def test_a_students_answer_is_checked(shown):
    book = Chapter("demo")
    book.check(None, 1.0)
    book.check([1.0, 2.0], [1.0, 2.0])
    assert [text[:7] for text in shown] == ["No answ", "Correct"]
    for wrong in (1.01, [1.0, 1.0], np.nan):
        with pytest.raises(AssertionError, match="Not yet"):
            book.check(wrong, 1.0)
