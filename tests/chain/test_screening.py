import numpy as np
import pytest

import volsmith as vs
from layouts import INDEX, LAYOUTS, ONE, TODAY
from listed import LONG, long_csv, long_rows, reasons, text

FIRST = 2  # The line of the first quote.


@pytest.mark.parametrize(
    ("bid", "ask", "reason"),
    [
        (0, 0.05, "zero bid"),
        ("", 0.05, "zero bid"),
        (5, 0, "no ask"),
        ("N/A", "-", "no quote"),
        (6, 5, "crossed"),
        (-1, 5, "outside price bounds"),
        (9000, 9001, "outside price bounds"),
        ("#VALUE!", 5, "unreadable"),
        ("inf", "inf", "unreadable"),
        ("1,234.5", 1240, "unreadable"),
    ],
)
def test_a_bad_quote_is_dropped_with_its_row_and_reason(bid, ask, reason):
    rows = long_rows(INDEX)
    rows[5][4:] = bid, ask
    chain = vs.read_chain(text(LONG, rows))
    assert reasons(chain) == {FIRST + 5: reason}
    used = [row for expiry in chain.expiries for row in expiry.row]
    assert sorted(used + [quote.row for quote in chain.dropped]) == list(
        range(FIRST, FIRST + len(rows))
    )
    assert chain.quotes_read == len(rows)


@pytest.mark.parametrize("factor", [25, 1.8, 0.3])
@pytest.mark.parametrize("index", [3, 7, 15, 19, 24, 30, 49, 85, 130])
def test_one_wild_quote_is_dropped_and_no_other(index, factor):
    rows = long_rows(INDEX.at(strikes=17))
    rows[index][4:] = (round(factor * price, 3) for price in rows[index][4:])
    data = text(LONG, rows)
    chain = vs.read_chain(data)
    assert list(reasons(chain)) == [FIRST + index]
    assert max(abs(e.forward / INDEX.forward(e.t) - 1) for e in chain.expiries) < 1e-4


def test_screen_false_keeps_a_wild_quote_for_the_arbitrage_check():
    rows = long_rows(INDEX)
    rows[7][4:] = 140.95, 144.15
    assert reasons(vs.read_chain(text(LONG, rows))) == {FIRST + 7: "outlier"}
    report = vs.read_chain(text(LONG, rows), screen=False).check_arbitrage()
    assert (report.tradable[0].kind, report.tradable[0].row) == ("vertical", FIRST + 7)


def test_a_w_shaped_smile_is_left_alone():
    strike = np.linspace(80, 120, 21)
    kind = np.where(strike < 100, "put", "call")
    price = sum(vs.black_price(f, strike, 0.01, 0.3, kind) for f in (92.0, 108.0)) / 2
    vol = vs.black_implied_vol(price, 100.0, strike, 0.01, kind)
    rows = [[0.01, 100, *pair] for pair in zip(strike, vol, strict=True)]
    assert vs.read_chain(text("t,forward,strike,iv", rows)).quotes_used == 21


def test_of_duplicates_the_tightest_is_kept():
    rows = long_rows(ONE)
    wide = [*rows[1][:4], rows[1][4] - 0.1, rows[1][5] + 0.1]
    chain = vs.read_chain(text(LONG, [wide, *rows, rows[3]]))
    ONE.check(chain)
    assert reasons(chain) == {FIRST: "duplicate", FIRST + len(rows) + 1: "duplicate"}
    assert (
        "1 of the quotes repeat a contract at another price, as in rows 2 and 4"
        in chain.warnings[0]
    )


def test_two_chains_with_nothing_to_tell_them_apart_are_refused():
    with pytest.raises(vs.ChainError, match="more than one chain"):
        vs.read_chain(text(LONG, long_rows(ONE) + long_rows(ONE.at(rate=0.0401))))


def test_adjusted_contracts_and_other_underlyings():
    rows = [[o.occ("XYZ"), o.bid, o.ask, 100] for o in ONE.options()]
    extra = ONE.options()[0]
    rows += [
        [extra.occ("XYZ1"), 1, 2, 100],
        [extra.occ("XYZ"), 3, 4, 10],
        [extra.occ("ABC"), 5, 6, 100],
    ]
    data = text("symbol,bid,ask,multiplier", rows)
    with pytest.raises(vs.ChainError, match=r"2 underlyings, 'ABC', 'XYZ'.*--underlying"):
        vs.read_chain(data, **TODAY)
    chain = vs.read_chain(data, underlying="xyz", exercise="european", **TODAY)
    ONE.check(chain)
    assert list(reasons(chain).values()) == ["adjusted contract"] * 2 + ["other underlying"]


def test_last_prices_from_earlier_days_are_stale():
    rows = [[o.occ("SPXW"), o.mid, "2026-02-17 20:59:00+00:00"] for o in INDEX.options()]
    rows[5][2] = "2026-02-13 20:59:00+00:00"
    chain = vs.read_chain(text("symbol,lastPrice,lastTradeDate", rows), **TODAY)
    assert reasons(chain) == {FIRST + 5: "stale"}
    assert "Last prices were used" in chain.warnings[0]


def test_a_chain_of_zero_bids_is_called_that():
    def with_zeros(live):
        rows = [[*row, (row[4] + row[5]) / 2] for row in long_rows(INDEX)]
        for row in rows[live:]:
            row[4] = 0
        return text(f"{LONG},last", rows)

    assert "mostly zero bids: 75%" in vs.read_chain(with_zeros(34)).warnings[0]
    with pytest.raises(vs.ChainError, match=r"mostly zero bids: 96%.*--column last="):
        vs.read_chain(with_zeros(6))
    INDEX.check(vs.read_chain(with_zeros(0), columns={"last": "last"}))


def test_a_cut_last_line_is_not_read():
    data = long_csv(INDEX)
    chain = vs.read_chain(data[: data.rindex(b",") - 2])
    assert list(reasons(chain).values()) == ["unreadable"]


def test_text_in_messages_has_no_escapes():
    rows = long_rows(INDEX)
    rows[5][4] = "\x1b[31mred"
    explained = vs.read_chain(text(LONG + " (\x1b[0m)", rows)).explain()
    assert "red" in explained
    assert "\x1b" not in explained


def test_an_untraded_contract_a_little_off_is_stale():
    market = ONE.at(strikes=81)
    rows = [[o.occ("SPXW"), o.mid - 0.05, o.mid + 0.05, "2026-02-17"] for o in market.options()]
    rows[91][1:3] = (1.03 * price for price in rows[91][1:3])
    header = "symbol,bid,ask,lastTradeDate"
    assert reasons(vs.read_chain(text(header, rows), **TODAY)) == {}
    rows[91][3] = "2026-01-20"
    assert reasons(vs.read_chain(text(header, rows), **TODAY)) == {FIRST + 91: "stale"}


def test_a_row_of_totals_is_not_an_option():
    rows = [["SPX", *row] for row in long_rows(ONE)] + [["Total", "", "", 80000, "", 900, 910]]
    chain = vs.read_chain(text(f"ticker,{LONG}", rows))
    assert reasons(chain) == {FIRST + len(rows) - 1: "not an option"}


def test_a_garbled_symbol_does_not_start_an_expiry():
    data, market, _ = LAYOUTS["cboe"]()
    chain = vs.read_chain(data.replace(b"SPX260320P", b"<b>SPX260320P", 1))
    assert len(chain.expiries) == len(market.expiries)
    assert reasons(chain) == {5: "unreadable"}


def test_many_prices_outside_their_bounds_point_at_the_forward():
    calls = [option for option in INDEX.options() if option.side == "C"]
    chain = vs.read_chain(long_csv(INDEX, calls), forward=5400, rate=0.04)
    assert "points to a wrong forward" in " ".join(chain.warnings)


def test_an_error_tells_of_the_unreadable_cells_behind_it():
    with pytest.raises(vs.ChainError, match=r"no strike has both.*the first is 'pot', in row 3"):
        vs.read_chain(long_csv(INDEX).replace(b"put", b"pot"))
