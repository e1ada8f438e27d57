"""Layouts in JSON, and tables made from the same records."""

import json

from listed import text

from ._markets import COIN, INDEX, INDIA, TODAY, layout


@layout
def nse_json():
    def side(o):
        about = {
            "strikePrice": o.strike,
            "expiryDate": f"{o.expiry:%d-%b-%Y}",
            "underlying": "NIFTY",
        }
        name = f"OPTIDXNIFTY{o.expiry:%d-%m-%Y}{o.side}E{o.strike:.2f}"
        prices = {"lastPrice": 0, "bidQty": 75, "bidprice": o.bid, "askPrice": o.ask}
        return (
            about
            | {"identifier": name, "impliedVolatility": 12.5, "underlyingValue": 25000}
            | prices
        )

    data = [
        {
            "strikePrice": c.strike,
            "expiryDate": f"{c.expiry:%d-%b-%Y}",
            "PE": side(p),
            "CE": side(c),
        }
        for c, p in INDIA.pairs()
    ]
    records = {"expiryDates": ["20-Mar-2026"], "data": data, "timestamp": "17-Feb-2026 15:30:00"}
    filtered = {"data": data[:5], "CE": {"totOI": 1}, "PE": {"totOI": 2}}
    return json.dumps({"records": records, "filtered": filtered}).encode(), INDIA, {}


def deribit_rows():
    for index, o in enumerate(COIN.options()):
        yield {
            "instrument_name": f"BTC-{o.expiry:%d%b%y}-{o.strike:.0f}-{o.side}".upper(),
            "best_bid_price": round(o.bid / o.forward, 8),
            "best_ask_price": round(o.ask / o.forward, 8),
            "underlying_price": round(o.forward, 2),
            "timestamp": int(1000 * COIN.instant.timestamp()) + 37 * index,
            "mark_iv": round(100 * o.vol, 4),
        }


@layout
def deribit():
    rows = list(deribit_rows())
    return text(",".join(rows[0]), [row.values() for row in rows]), COIN, {}


@layout
def deribit_vols():
    return deribit()[0], COIN, {"columns": {"iv": "mark_iv"}}


@layout
def deribit_json():
    return json.dumps({"jsonrpc": "2.0", "result": list(deribit_rows())}).encode(), COIN, {}


@layout
def yahoo_json():
    def side(day, letter):
        return [
            {"contractSymbol": o.occ("SPXW"), "strike": o.strike, "bid": o.bid, "ask": o.ask}
            for o in INDEX.options()
            if (o.expiry, o.side) == (day, letter)
        ]

    quote = {"symbol": "^SPX", "bid": 4999, "regularMarketTime": int(INDEX.instant.timestamp())}
    options = [{"calls": side(day, "C"), "puts": side(day, "P")} for day in INDEX.expiries]
    result = {"underlyingSymbol": "^SPX", "strikes": [1, 2], "quote": quote, "options": options}
    return json.dumps({"optionChain": {"result": [result], "error": None}}).encode(), INDEX, {}


@layout
def broker_json():
    def by_expiry(letter):
        return {
            f"{day}:31": {
                str(o.strike): [{"bid": o.bid, "ask": o.ask, "strikePrice": o.strike}]
                for o in INDEX.options()
                if (o.expiry, o.side) == (day, letter)
            }
            for day in INDEX.expiries
        }

    document = {
        "symbol": "$SPX.X",
        "callExpDateMap": by_expiry("C"),
        "putExpDateMap": by_expiry("P"),
    }
    return json.dumps(document).encode(), INDEX, TODAY


@layout
def nested_json():
    results = [
        {
            "details": {
                "contract_type": o.word,
                "expiration_date": str(o.expiry),
                "strike_price": o.strike,
            },
            "last_quote": {"bid": o.bid, "ask": o.ask, "bid_size": 3},
            "underlying_asset": {"price": 5000, "ticker": "I:SPX"},
        }
        for o in INDEX.options()
    ]
    return json.dumps({"status": "OK", "results": results}).encode(), INDEX, TODAY
