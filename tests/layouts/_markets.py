"""The markets that the layouts hold, and the register of layouts."""

from datetime import date, datetime, time

from listed import Market

LAYOUTS = {}
INDEX = Market()
MORNING = Market(now=datetime(2026, 2, 17, 14, 3), settles=time(9, 30))
OLD = MORNING.at(now=datetime(2011, 1, 24, 14, 3), expiries=(date(2011, 2, 18), date(2011, 6, 17)))
INDIA = Market(
    25000, 0.06, now=datetime(2026, 2, 17, 15, 30), settles=time(15, 30), zone="Asia/Kolkata"
)
COIN = Market(60000, 0.0, -0.05, datetime(2026, 2, 17, 17, 58), time(8), "UTC")
ONE = Market(expiries=INDEX.expiries[1:2])
TODAY = {"as_of": "2026-02-17"}


def layout(function):
    LAYOUTS[function.__name__] = function
    return function
