"""Takes a source through each stage: tables, contracts, clock, forwards, vols and screening."""

from __future__ import annotations

from ..errors import ChainError
from . import _screening
from ._chain import Chain
from ._context import Context
from ._contracts import _layout, _underlying, _units
from ._contracts._quotes import Quotes
from ._findings import Findings
from ._pricing import _carry, _forwards, _vols
from ._request import Request
from ._tables import _source
from ._timing import _clock


def read(source: object, sheet: str | int | None, request: Request) -> Chain:
    """The chain in a source."""
    findings = Findings()
    try:
        return _read(source, sheet, request, findings)
    except ChainError as error:
        if not findings.losses:
            raise
        raise ChainError(" ".join([f"{error}.", *findings.losses])) from None


def _read(source: object, sheet: str | int | None, request: Request, findings: Findings) -> Chain:
    layout = _layout.choose(_source.tables(source, sheet, request.named), request, findings)
    quotes = Quotes(layout, request.decimal, findings)
    _require_some(quotes)
    market = _underlying.select(quotes, request, findings)
    clock = _clock.set_clock(quotes, market, request, findings)
    _require_some(quotes)

    context = Context(quotes, clock, market, request, findings)
    carry = _carry.gather(context)
    measure = _read_values(context, carry)
    forwards = _forwards.find(context, measure, carry)
    _screening.drop_in_the_money(quotes, forwards.forward, findings)
    _vols.invert(context, forwards, measure)
    if request.screen:
        _screening.drop_wild(context, forwards.forward)
    _require_some(quotes)
    expiries = _vols.expiries(quotes, clock, forwards)
    return Chain(expiries, quotes.dropped(), tuple(findings.warnings), tuple(findings.notes))


def _read_values(context: Context, carry: _carry.Carry) -> _units.Measure:
    """Leaves one usable bid and ask for each contract, in known units."""
    quotes, findings, screen = context.quotes, context.findings, context.request.screen
    is_marked = _units.read_values(quotes)
    _screening.drop_unpriced(quotes, screen, findings)
    if unit_forward := _units.place_strikes(quotes, carry.level, findings):
        carry.forward[:] = unit_forward
    if quotes.layout.basis == ("last",):
        _screening.drop_old_trades(context)
    are_vols = _units.are_vols(quotes, context.clock.t, carry.level, is_marked, findings)
    _screening.drop_duplicates(quotes, findings)
    _require_some(quotes)
    if not are_vols:
        return _units.price_units(quotes, context.market, findings)
    _units.scale_vols(quotes, is_marked, findings)
    return "vol"


def _require_some(quotes: Quotes) -> None:
    if not quotes.live.size:
        raise ChainError(f"no quote is usable (dropped: {quotes.dropped()})")
