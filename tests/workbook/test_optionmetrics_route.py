"""A subscriber's route to Leiss and Nax's tables: a simulated decade in OptionMetrics' layout, and nothing else."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import riskkit as rk
from riskkit.workbook import book, notebooks, records
from riskkit.workbook.cli import main

REQUESTED = "secid date exdate cp_flag strike_price best_bid best_offer volume open_interest am_settlement"


def as_optionmetrics(quotes):
    """No spot, rate or yield; strikes times 1,000; Saturday expiries; and evening-settled twins from 2011 on."""
    saturday = quotes.expiry + pd.to_timedelta(5 - quotes.expiry.dt.day_of_week, "D")
    morning = pd.DataFrame(
        {
            "secid": 108105,
            "date": quotes.date,
            "exdate": saturday,
            "cp_flag": quotes.kind.str[0].str.upper(),
            "strike_price": (1000 * quotes.strike).round().astype(int),
            "best_bid": quotes.bid,
            "best_offer": quotes.ask,
            "volume": 0,
            "open_interest": quotes.open_interest.astype(int),
            "am_settlement": 1,
        }
    )
    twins = morning[morning.date >= "2011-10-04"]
    dearer = twins[["best_bid", "best_offer"]] + 2  # so that reading them by mistake would show
    return pd.concat([twins.assign(am_settlement=0, **dearer), morning]).sort_values("date", kind="stable")


def test_the_papers_tables_from_the_quotes_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("RISKKIT_DATA", str(tmp_path / "empty"))  # so the bill rate is the simulation's series
    monkeypatch.setattr(book, "build", lambda *_: None)  # slow, and test_book.py covers it
    market, quotes = (
        rk.datasets.SimulatedMarket("2003-01-01", "2013-10-23"),
        rk.datasets.load("simulated-decade"),
    )
    file, out = tmp_path / "spx.csv", tmp_path / "build"
    as_optionmetrics(quotes)[REQUESTED.split()].to_csv(file, index=False, date_format="%Y%m%d")
    assert main(["reproduce", "leiss-nax", "--quotes", str(file), "--out", str(out)]) == 0

    tables = out / "tables" / "leiss-nax"
    daily = pd.read_csv(tables / "daily.csv", index_col="date", parse_dates=["date", "expiry"])
    daily.index = daily.index.as_unit("us")  # pandas 2 reads dates in nanoseconds
    nearest = quotes.groupby("date").expiry.min()
    gap = (nearest - nearest.index).dt.days
    in_sample = (gap >= 7) & ~nearest.index.isin(quotes.expiry)
    assert (daily.outcome != "last week").tolist() == in_sample.tolist()
    days = daily[daily.outcome == "ok"]
    assert len(days) > 0.97 * in_sample.sum()
    assert (days.expiry == nearest[days.index]).all()
    assert days.draws.median() == 500

    # The rate is the bill's, and returns run from close to close, though the spot comes from parity.
    bill, closes = rk.datasets.load("bill-monthly").asof(days.index), rk.datasets.load("sp500-bundled")
    assert days.rate.to_numpy() == pytest.approx(bill.to_numpy(), abs=1e-9)
    realised = np.log(closes[days.expiry].to_numpy() / closes[days.index])
    assert days.realised.to_numpy() == pytest.approx(realised.to_numpy(), abs=1e-9)
    assert (days.spot / closes[days.index]).between(0.996, 1.002).all()

    # The route loses nothing against quotes that come with the true spot, rate and dividend yield.
    some = days.index[bill > 0][::10]  # the simulated rate stops short of zero
    direct = rk.studies.foster_hart_panel(quotes[quotes.date.isin(some)], workers=1, progress=False)
    for name in ("fh", "fh_pinned", "volatility"):
        assert days.loc[some, name].to_numpy() == pytest.approx(direct[name].to_numpy(), rel=0.01, abs=0.002)
    shift = direct.es - days.es[some]  # the dividend yield, and the error of parity's rate
    assert shift.median() == pytest.approx(0.02, abs=0.005)
    assert shift.abs().max() < 0.1

    # Against the truth there remains the method's own bias: its tails are too thin, so its bound is too high.
    truths = [market.density(day, expiry) for day, expiry in days.expiry.items()]
    bound = pd.Series([rk.foster_hart(truth.returns()) for truth in truths], days.index)
    assert (days.fh_pinned - bound)[bill > 0].abs().mean() < 0.02
    low = bill.between(1e-4, 0.005)  # where a lost dividend yield of 2% would swamp the interest
    assert (days.fh_pinned / bound)[low].median() == pytest.approx(1, abs=0.1)

    slopes = pd.read_csv(tables / "clustered-errors.csv", index_col=[0, 1])["slope"]
    slopes = slopes.rename(lambda name: name.lstrip("'"))  # the mark that keeps a spreadsheet from computing
    for fall in (0.05, 0.10):
        true = sm.Logit(realised < -fall, sm.add_constant(-bound.to_numpy())).fit(disp=False)
        assert slopes[f"falls of {fall:.0%}", "-FH, pinned"] == pytest.approx(true.params.iloc[1], rel=0.15)

    notebook = notebooks.read(next((out / "notebooks").iterdir()))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = {r["exhibit"] for _, _, r in records.recorded(notebook, "table") if "your file" in r["title"]}
    assert {"Table 1", "Table 2, falls of 5%", "Table 2, falls of 10%", "Table 3", "Table 4"} <= shown
    card = pd.read_csv(tables / "scorecard.csv")  # the file was recognised as the paper's market
    assert card.verdict[card.exhibit == "Footnote 21"].item() == "holds"


@pytest.mark.parametrize("flag", [True, False])
def test_an_export_of_every_variable_gives_the_same_chain(tmp_path, flag):
    """Before 2010 a symbol held no date, and one expiry was spread over several roots."""
    quotes = rk.datasets.SimulatedMarket("2007-03-01", "2007-03-01").quotes()
    table = as_optionmetrics(quotes)
    root = pd.Series(np.where(quotes.strike < 1400, "SXY", "SXZ"))
    table = table.assign(
        symbol=root + ".CT", symbol_flag=0, last_date="", impl_volatility="", delta=0.5, optionid=range(len(table)),
        cfadj=1, contract_size=100, ss_flag=0, forward_price="", expiry_indicator="", root=root, suffix="CT",
        ticker="SPX", index_flag=1, issuer="CBOE S&P 500 INDEX", exercise_style="E",
    )  # fmt: skip
    table.drop(columns=[] if flag else "am_settlement").to_csv(tmp_path / "all.csv", index=False)
    theirs, ours = (rk.studies.monthly_chain(rows) for rows in (rk.read_quotes(tmp_path / "all.csv"), quotes))
    assert theirs.expiry == ours.expiry
    assert theirs.quotes[["strike", "price"]].to_numpy() == pytest.approx(
        ours.quotes[["strike", "price"]].to_numpy()
    )
