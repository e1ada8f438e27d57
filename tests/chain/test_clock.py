from datetime import UTC, date, datetime, time

import numpy as np
import pytest

import volsmith as vs
from layouts import INDEX, MORNING, ONE, TODAY, cboe_with
from listed import LONG, long_csv, long_rows, reasons, text

MINUTE = 1 / (365 * 24 * 60)


def minutes(quote_time, expiry, **options):
    data = text("quote_time;expiry;forward;strike;iv", [[quote_time, expiry, 100, 100, 0.2]], ";")
    return vs.read_chain(data, **options).expiries[0].t / MINUTE


@pytest.mark.parametrize(
    "spelled",
    [
        "2026-02-17T14:03:59",
        "2026-02-17 19:03:00Z",
        "2026-02-18T00:33:00+0530",
        "20260217T140300",
        "202602171403",
        "2026/2/17 2:03 PM",
        "02/17/26 13:03 CT",
        "17.02.2026 20:03 CET",
        "17-Feb-2026 14:03:10",
        "Tuesday, February 17th, 2026 at 2:03 p.m. EST",
        "17. Februar 2026 um 14:03 GMT-5",
        "martes, 17 de febrero de 2026, 2:03 p. m. GMT-5",
        "17 févr. 2026, 14 h 03 UTC\u22125",
        "17 февраля 2026 года в 14:03 GMT-5",
        "2026年2月17日 GMT-5 下午2:03",
        "1771354980",
        "1771354980123",
        "46070.585416667",
    ],
)
def test_spellings_of_one_instant(spelled):
    assert minutes(spelled, "2026-02-18") == pytest.approx(24 * 60 + 117)


@pytest.mark.parametrize(
    "spelled", ["2026-02-17", "20260217", "46070", "2026-02-17 00:00:00", "17FEB26"]
)
def test_a_date_alone_is_the_close(spelled):
    assert minutes(spelled, "2026-02-18") == pytest.approx(24 * 60)


def test_time_is_what_elapses_across_a_change_of_clocks():
    assert minutes("2026-03-06", "2026-03-09") == pytest.approx(71 * 60)
    assert minutes("2026-03-06", "2026-03-09", timezone="Europe/Berlin") == pytest.approx(72 * 60)


def test_the_exchange_sets_the_hour():
    assert minutes("2026-02-17 09:00Z", "2026-02-17", underlying="NIFTY") == pytest.approx(60)
    assert minutes("2026-02-17 07:00Z", "2026-02-17", underlying="BTC") == pytest.approx(60)
    assert minutes("2026-02-17 09:00", "2026-02-17 11:30") == pytest.approx(150)
    assert minutes("2026-02-17 09:00", "2026-02-17 AM") == pytest.approx(30)


def test_only_old_monthly_saturdays_mean_the_day_before():
    assert minutes("2011-02-17", "2011-02-19") == pytest.approx(24 * 60)
    assert minutes("2014-04-16", "2014-04-19") == pytest.approx(24 * 60)
    assert minutes("2026-02-19", "2026-02-21") == pytest.approx(48 * 60)


def test_morning_and_afternoon_series_are_two_expiries_and_the_dead_are_counted():
    today = datetime(2026, 3, 20, 9, 0)
    series = {"SPX": MORNING.at(now=today), "SPXW": INDEX.at(now=today)}
    rows = [[o.occ(root), o.bid, o.ask] for root, m in series.items() for o in m.options()]
    data = text("symbol,bid,ask", rows)
    early, late = vs.read_chain(data, as_of=today).expiries[:2]
    assert (early.label, late.label) == ("2026-03-20 AM", "2026-03-20 PM")
    assert (early.t, late.t) == pytest.approx((30 * MINUTE, 420 * MINUTE))
    chain = vs.read_chain(data, as_of="2026-03-20 09:30")
    assert chain.expiries[0].label == "2026-03-20 PM"
    assert chain.dropped.counts()["expired"] == sum("SPX260320" in row[0] for row in rows)


def test_no_date_is_ever_assumed():
    rows = [row[1:] for row in long_rows(ONE)]
    with pytest.raises(vs.ChainError, match=r"no valuation date.*as_of= \(--as-of\)"):
        vs.read_chain(text("expiry,strike,type,bid,ask", rows))
    with pytest.raises(vs.ChainError, match=r"no expiry.*--expiry.*--as-of"):
        vs.read_chain(text("strike,type,bid,ask", [row[1:] for row in rows]))
    with pytest.raises(vs.ChainError, match="every series has expired by 2030-01-02"):
        vs.read_chain(text("expiry,strike,type,bid,ask", rows), as_of=date(2030, 1, 2))


def test_day_and_month_are_settled_only_by_evidence():
    with pytest.raises(vs.ChainError, match=r"2026-03-04 \('mdy'\) or 2026-04-03.*--date-order"):
        minutes("2026-03-02", "03/04/2026")
    assert minutes("2026-03-02", "03/04/2026", date_order="mdy") == pytest.approx(48 * 60)
    assert minutes("02/27/2026", "03/02/2026") == pytest.approx(72 * 60)
    assert minutes("27/02/2026", "02/03/2026") == pytest.approx(72 * 60)
    assert minutes("26/02/17", "26/02/18", date_order="ymd") == pytest.approx(24 * 60)
    data = text("date,expiry,dte,forward,strike,iv", [["2026-03-02", "03/04/2026", 32, 1, 1, 0.2]])
    assert vs.read_chain(data).expiries[0].label == "2026-04-03"
    with pytest.raises(vs.VolsmithError, match="more than one date"):
        minutes("2026-03-02", "2026-05-05", as_of="03/04/2026")


def test_several_days_need_as_of():
    before = INDEX.at(now=datetime(2026, 2, 13, 16), spot=4900)
    data = text(LONG, long_rows(before) + long_rows(INDEX))
    with pytest.raises(vs.ChainError, match=r"2 days, 2026-02-13, 2026-02-17.*--as-of"):
        vs.read_chain(data)
    with pytest.raises(vs.ChainError, match="none of 2026-02-16"):
        vs.read_chain(data, as_of="2026-02-16")
    chain = vs.read_chain(data, as_of=date(2026, 2, 13))
    before.check(chain)
    assert chain.dropped.counts()["other quote time"] == len(INDEX.options())


def test_several_snapshots_need_as_of():
    noon = INDEX.at(now=datetime(2026, 2, 17, 12), rate=0.041)
    data = text(LONG, long_rows(INDEX) + long_rows(noon))
    with pytest.raises(vs.ChainError, match=r"several snapshots.*12:00 to 16:00.*--as-of"):
        vs.read_chain(data)
    noon.check(vs.read_chain(data, as_of=datetime(2026, 2, 17, 17, 30, tzinfo=UTC)))
    INDEX.check(vs.read_chain(data, **TODAY))


def test_a_quote_left_over_from_another_day_is_stale():
    rows = long_rows(INDEX)
    rows[4][0] = "2026-02-10 11:00"
    assert reasons(vs.read_chain(text(LONG, rows))) == {6: "stale"}


def test_date_and_time_in_two_columns():
    market = INDEX.at(now=datetime(2026, 2, 17, 10, 15))
    market.check(
        vs.read_chain(
            text(f"date,time{LONG[10:]}", [[*r[0].split(), *r[1:]] for r in long_rows(market)])
        )
    )


def test_as_of_overrules_the_source_and_says_so():
    chain = vs.read_chain(long_csv(INDEX), as_of=np.datetime64("2026-02-18"))
    assert chain.expiries[0].t == pytest.approx(INDEX.years(INDEX.expiries[0]) - 1 / 365)
    assert "dated 2026-02-17" in chain.warnings[0]
    MORNING.check(vs.read_chain(cboe_with("Feb 17 2026 @ 14:03 ET")[0], **TODAY))


def test_the_date_of_an_export_is_used_only_with_a_warning():
    data, _, _ = cboe_with("Exported on 2026-02-17 14:03")
    chain = vs.read_chain(data)
    MORNING.check(chain)
    assert "was taken to be that of the quotes" in chain.warnings[0]
    assert (
        vs.read_chain(data, as_of=datetime.combine(date(2026, 2, 17), time(14, 3))).warnings == ()
    )


def test_expiry_chooses_one():
    ONE.check(vs.read_chain(long_csv(INDEX), expiry="April 17, 2026"))
    with pytest.raises(vs.ChainError, match="the nearest is 2026-04-17"):
        vs.read_chain(long_csv(INDEX), expiry="2026-04-16")


def test_a_column_of_last_trades_is_not_taken_for_several_days():
    rows = [[f"2026-02-{9 + i % 5:02}", *row[1:]] for i, row in enumerate(long_rows(INDEX))]
    chain = vs.read_chain(text("trade_date,expiry,strike,type,bid,ask", rows), **TODAY)
    INDEX.check(chain)
    assert "taken to give last trades" in chain.warnings[0]
