"""Layouts in delimited text."""

from datetime import datetime, timedelta

from listed import Market, long_csv, text

from ._markets import INDEX, INDIA, MORNING, OLD, ONE, TODAY, layout


@layout
def plain():
    return long_csv(INDEX), INDEX, {}


def cboe_with(titles, expiry_form="%a %b %d %Y"):
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"

    def cells(o):
        return [o.occ("SPX"), 0, 0, o.bid, o.ask, 7, 0.5, 0.5, 0, 12]

    rows = [
        [f"{c.expiry:{expiry_form}}", *cells(c), f"{c.strike:.2f}", *cells(p)]
        for c, p in MORNING.pairs()
    ]
    return text(f"{titles}\nExpiration Date,Calls,{side},Strike,Puts,{side}", rows), MORNING, {}


@layout
def cboe():
    return cboe_with(
        "\nS&P 500 INDEX,Last: 4968.7202,Change:  52.0902\n"
        "Date: 17 February 2026 at 14:03 GMT-5,Bid: 4940.8301,Ask: 5019.0498,Size: 1*1,Volume: 0"
    )


@layout
def cboe_in_french():
    return cboe_with(
        "Téléchargé\n\nS&P 500 INDEX,Last: 4968.72,Change: 52.09\n"
        "Date: 17 février 2026 à 14:03 UTC\u22125,Bid: 4940.83,Ask: 5019.04,Size: 1*1,Volume: 0"
    )


@layout
def cboe_2019():
    titles = (
        "^SPX (Standard & Poors 500 Index),4968.53,0\nFeb 17 2026 @ 14:03 ET,Bid,4926.61,Ask,4984"
    )
    return cboe_with(titles, "%m/%d/%Y")


@layout
def cboe_2011():
    def cells(o):
        saturday = o.expiry + timedelta(days=1)
        letter = chr(64 + o.expiry.month + 12 * (o.side == "P"))
        name = f"{o.expiry:%y %b} {o.strike:.2f} (SPX{saturday:%y%d}{letter}{o.strike:.0f}-E)"
        return [name, 0.0, 0.0, o.bid, o.ask, 0, 3]

    side = "Last Sale,Net,Bid,Ask,Vol,Open Int"
    header = (
        f"SPX (S&P 500 INDEX),4990.59,+7.24,\nJan 24 2011 @ 14:03 ET,\nCalls,{side},Puts,{side},"
    )
    return text(header, [[*cells(c), *cells(p), ""] for c, p in OLD.pairs()]), OLD, {}


@layout
def optionsdx():
    names = "QUOTE_UNIXTIME QUOTE_READTIME QUOTE_DATE UNDERLYING_LAST EXPIRE_DATE DTE C_IV C_LAST"
    names += " C_SIZE C_BID C_ASK STRIKE P_BID P_ASK P_SIZE P_LAST P_IV STRIKE_DISTANCE"
    rows = []
    for market in (INDEX.at(now=datetime(2026, 2, 13, 16), spot=4900), INDEX):
        for c, p in market.pairs():
            when = [
                int(market.instant.timestamp()),
                f"{market.now:%Y-%m-%d %H:%M}",
                market.now.date(),
            ]
            call = [c.vol, 0, "1 x 2", c.bid, c.ask]
            put = [p.bid, p.ask, "3 x 4", 0, p.vol]
            rows.append(
                [*when, market.spot, c.expiry, round(365 * c.t, 2), *call, c.strike, *put, 9]
            )
    return text(", ".join(f"[{name}]" for name in names.split()), rows, ", "), INDEX, TODAY


@layout
def optionsdx_vols():
    rows = [
        ["2026-02-17", c.strike, INDEX.spot, round(365 * c.t), c.expiry, c.vol, p.vol]
        for c, p in INDEX.pairs()
    ]
    header = "date,strike,underlying_last,dte,expiry,c_iv,p_iv"
    return text(header, rows), INDEX, {"rate": 0.04, "dividend_yield": 0.015}


@layout
def optionmetrics():
    market = MORNING.at(now=INDEX.now)
    header = "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,exercise_style,am_set_flag"
    rows = [
        [
            108105,
            20260217,
            f"{o.expiry:%Y%m%d}",
            o.side,
            round(1000 * o.strike),
            o.bid,
            o.ask,
            "E",
            1,
        ]
        for o in market.options()
    ]
    return text(header, rows), market, {}


@layout
def datashop():
    market = INDEX.at(now=datetime(2026, 2, 17, 15, 45))
    header = (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,close,bid_size_1545,"
        "bid_1545,ask_1545,underlying_bid_1545,underlying_ask_1545,bid_eod,ask_eod"
    )
    rows = [
        [
            "^SPX",
            "2026-02-17",
            "SPXW",
            o.expiry,
            o.strike,
            o.side,
            1,
            10,
            o.bid,
            o.ask,
            4999,
            5001,
            1,
            2,
        ]
        for o in market.options()
    ]
    return text(header, rows), market, {}


@layout
def nse():
    market = INDIA.at(expiries=ONE.expiries)
    side = ["OI", "CHNG IN OI", "VOLUME", "IV", "LTP", "CHNG", "BID QTY", "BID", "ASK", "ASK QTY"]
    header = ",".join(["", *side, "STRIKE", *side[6:], *side[5::-1], ""])
    rows = [
        [
            *["", '"1,07,458"', "-", "-", 12.5, "-", "-", 75, f'"{c.bid:,}"', f'"{c.ask:,}"', 75],
            f'"{c.strike:,.2f}"',
            *[75, f'"{p.bid:,}"', f'"{p.ask:,}"', 75, "-", "-", 12.5, "-", "-", '"2,113"', ""],
        ]
        for c, p in market.pairs()
    ]
    return text(f"CALLS,,PUTS\n{header}", rows), market, TODAY | {"expiry": "2026-04-17"}


@layout
def yfinance():
    header = "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,contractSize"
    rows = [
        [o.occ("SPXW"), "2026-02-11 16:45:44+00:00", o.strike, 1.5, o.bid, o.ask, 1e-5, "REGULAR"]
        for o in INDEX.options()
    ]
    return text(header, rows), INDEX, TODAY


@layout
def yahoo_page():
    header = (
        "Contract Name\tLast Trade Date (EST)\tStrike\tLast Price\tBid\tAsk\tImplied Volatility"
    )
    blocks = [
        text(
            f"{title}\n{header}",
            [
                [
                    o.occ("SPXW"),
                    "2/13/2026 3:59 PM",
                    f"{o.strike:,.2f}",
                    "-",
                    f"{o.bid:,}",
                    f"{o.ask:,}",
                    "162.50%",
                ]
                for o in ONE.options()
                if o.side == title[0]
            ],
            "\t",
        )
        for title in ("Calls for April 17, 2026", "Puts for April 17, 2026")
    ]
    return b"\n".join(blocks), ONE, TODAY


@layout
def barchart_futures():
    market = Market(62.5, dividend_yield=0.04, expiries=ONE.expiries)
    rows = [
        [f"{o.strike}{o.side}", "N/A", "unch", o.bid, o.ask, "13:05 CT"] for o in market.options()
    ]
    rows.append(['"Downloaded from Barchart.com as of 02-17-2026 03:00pm CST"'])
    return text("Strike,Last,Change,Bid,Ask,Time", rows), market, {"expiry": "2026-04-17"}


@layout
def barchart_side_by_side():
    side = "Type,Last,Bid,Ask,IV"
    rows = [
        [
            "Call",
            0,
            c.bid,
            c.ask,
            "21.5%",
            f'"{c.strike:,.2f}"',
            "Put",
            0,
            p.bid,
            p.ask,
            "N/A",
            f"{c.expiry:%m/%d/%y}",
        ]
        for c, p in INDEX.pairs()
    ]
    return text(f"{side},Strike,{side},Exp Date", rows), INDEX, TODAY


@layout
def broker_symbols():
    rows = [[f"O:{o.occ('SPXW  ')}", f"${o.bid}", f"${o.ask}"] for o in INDEX.options()]
    return text("Symbol,Bid,Ask", rows), INDEX, TODAY


@layout
def broker_sections():
    blocks = [
        text(
            f"{day:%d %b %y} ({(day - INDEX.now.date()).days}) 100\nBID,ASK,Strike,BID,ASK".upper(),
            [[c.bid, c.ask, c.strike, p.bid, p.ask] for c, p in INDEX.pairs() if c.expiry == day],
        )
        for day in INDEX.expiries
    ]
    return b"\n".join(blocks).replace(b") 100", b")"), INDEX, TODAY


@layout
def german_spreadsheet():
    def number(value):
        return f"{value:,}".translate(str.maketrans(",.", ".,"))

    rows = [
        [
            "17.02.2026",
            f"{o.expiry:%d.%m.%Y}",
            number(o.strike),
            o.word.title(),
            number(o.bid),
            number(o.ask),
        ]
        for o in INDEX.options()
    ]
    return (
        text("Datum;Fälligkeit;Basispreis;Typ;Geld;Brief", rows, ";").decode().encode("cp1252"),
        INDEX,
        {},
    )


@layout
def mid_prices():
    rows = [
        [f"{c.t!r:<22}", f"{c.strike:<9}", f"{c.mid:>12}", f"{p.mid:>12}"] for c, p in INDEX.pairs()
    ]
    return text("T   K   Call   Put", rows, " "), INDEX, {}


@layout
def gatheral():
    rows = [
        [
            index,
            f"{c.expiry:%Y%m%d}",
            c.t,
            c.strike,
            round(c.vol - 0.01, 6),
            round(c.vol + 0.01, 6),
            c.forward,
            c.mid,
        ]
        for index, (c, _) in enumerate(INDEX.pairs())
    ]
    return text(",Expiry,Texp,Strike,Bid,Ask,Fwd,CallMid", rows), INDEX, {}
