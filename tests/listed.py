"""A generated option market with known forwards and vols. None of it is market data."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import ndtr

from markets import ssvi_vol

EXPIRIES = (date(2026, 3, 20), date(2026, 4, 17), date(2026, 9, 18), date(2027, 3, 19))


@dataclass(frozen=True)
class Option:
    expiry: date
    t: float
    forward: float
    strike: float
    side: str
    bid: float
    ask: float
    vol: float

    @property
    def mid(self):
        return round((self.bid + self.ask) / 2, 6)

    @property
    def word(self):
        return "call" if self.side == "C" else "put"

    def occ(self, root):
        return f"{root}{self.expiry:%y%m%d}{self.side}{round(1000 * self.strike):08d}"


@dataclass(frozen=True)
class Market:
    spot: float = 5000.0
    rate: float = 0.04
    dividend_yield: float = 0.015
    now: datetime = datetime(2026, 2, 17, 16)
    settles: time = time(16)
    zone: str = "America/New_York"
    expiries: tuple = EXPIRIES
    strikes: int = 17

    @property
    def instant(self):
        return self.now.replace(tzinfo=ZoneInfo(self.zone))

    def years(self, expiry):
        end = datetime.combine(expiry, self.settles, ZoneInfo(self.zone))
        return (end.timestamp() - self.instant.timestamp()) / (365 * 86400)

    def forward(self, t):
        return self.spot * np.exp((self.rate - self.dividend_yield) * t)

    def at(self, **changes):
        return replace(self, **changes)

    def pairs(self):
        """A call and a put at each strike, priced by Black's formula on an SSVI surface."""
        for expiry in self.expiries:
            t = self.years(expiry)
            forward, step = self.forward(t), self.spot / 1000
            wanted = forward * np.exp(0.2 * np.sqrt(t) * np.linspace(-2.5, 1.5, self.strikes))
            for strike in np.unique(np.round(wanted / step) * step).round(6).tolist():
                vol = float(ssvi_vol(np.log(strike / forward), t))
                yield tuple(self.option(expiry, t, forward, strike, s, vol) for s in "CP")

    def option(self, expiry, t, forward, strike, side, vol):
        sign, deviation = (1 if side == "C" else -1), vol * np.sqrt(t)
        d1 = np.log(forward / strike) / deviation + deviation / 2
        price = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
        price = float(price * np.exp(-self.rate * t))
        half, digits = min(0.02 * price, 3e-4 * self.spot), 6 - int(np.log10(self.spot))
        bid, ask = round(price - half, digits), round(price + half, digits)
        return Option(expiry, t, float(forward), strike, side, bid, ask, round(vol, 6))

    def options(self):
        return [option for pair in self.pairs() for option in pair]

    def check(self, chain, vol_error=2e-4, forward_error=2e-5, t_error=1e-9):
        """Asserts that a chain is this market: every expiry, and every strike once."""
        assert len(chain.expiries) == len(self.expiries)
        for expiry, day in zip(chain.expiries, self.expiries, strict=True):
            t = self.years(day)
            strikes = [call.strike for call, _ in self.pairs() if call.expiry == day]
            assert abs(expiry.t - t) <= t_error
            assert abs(expiry.forward / self.forward(t) - 1) <= forward_error
            np.testing.assert_allclose(expiry.strike, strikes, rtol=1e-12)
            truth = ssvi_vol(np.log(expiry.strike / self.forward(t)), t)
            np.testing.assert_allclose(expiry.iv, truth, atol=vol_error)


def text(header, rows, separator=","):
    lines = [header, *(separator.join(map(str, row)) for row in rows)]
    return ("\n".join(lines) + "\n").encode()


def long_rows(market, options=None):
    return [
        [f"{market.now:%Y-%m-%d %H:%M}", str(o.expiry), o.strike, o.word, o.bid, o.ask]
        for o in (market.options() if options is None else options)
    ]


LONG = "quote_time,expiry,strike,type,bid,ask"


def long_csv(market, options=None):
    return text(LONG, long_rows(market, options))


def reasons(chain):
    """Each dropped row's reason, apart from the in-the-money half of every chain."""
    return {quote.row: quote.reason for quote in chain.dropped if quote.reason != "in the money"}
