"""A grid with a panel for each expiry. A panel is one plot, or two on the same strikes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._core import MixtureSmile
from ._axes import Across, Span, tenor, visible
from ._figure import FAULT, FAULT_FILL, MUTED, Spec, figure, literal, red, titled
from ._source import Slice

# In pixels: above a panel for its caption, between its plots, and below it for the axis.
_CAPTION, _GAP, _FOOT = 54, 12, 56
_ALONE, _IN_A_GRID = 400, 240
_GUTTER = 0.065


@dataclass(frozen=True)
class Storey:
    """One plot of a panel. `share` is its part of the height."""

    traces: list[Spec]
    axis: Spec
    share: float


@dataclass(frozen=True)
class Panel:
    part: Slice
    span: Span
    facts: str
    storeys: list[Storey]


def _fault(part: Slice, span: Span) -> str:
    """The verdict on a smile that is not free, with what the view does not show of it."""
    report = part.butterfly
    if isinstance(part.smile, MixtureSmile):
        return "Not proved free: a weight of the mixture is negative"
    if not report.intervals:
        return "Arbitrage: " + ("the variance reaches 0" if report.wings_hold else "a steep wing")
    (low, high), count = report.intervals[0], len(report.intervals)
    where = f"for k in ({low:.3g}, {high:.3g})" if count == 1 else f"on {count} ranges of k"
    hidden = count - len(visible(report.intervals, span))
    unseen = "" if not hidden else ", out of view" if hidden == count else f", {hidden} out of view"
    return f"Arbitrage {where}{unseen}"


def _caption(panel: Panel, across: Across) -> str:
    part = panel.part
    forward = f" · forward {across.from_k(0.0, part.t):.6g}" if across.unit == "strike" else ""
    lines = [f"<b>{literal(part.label)}</b> · {tenor(part.t)}{forward}", panel.facts]
    return "<br>".join([*lines, " " if part.butterfly else red(_fault(part, panel.span))])


def _shade(panel: Panel, across: Across, suffix: str) -> list[Spec]:
    """One shape for all the faults. Its outline shows a range that is narrower than a pixel."""
    spans = visible(panel.part.butterfly.intervals, panel.span)
    if not spans:
        return []
    ends = across.from_k(np.array(spans), panel.part.t).tolist()
    shape = {
        "type": "path",
        "path": "".join(f"M{low!r},0L{low!r},1L{high!r},1L{high!r},0Z" for low, high in ends),
        "xref": f"x{suffix}",
        "yref": f"y{suffix} domain",
        "fillcolor": FAULT_FILL,
        "line": {"color": FAULT, "width": 0.5},
        "layer": "below",
    }
    return [shape]


def _forward(panel: Panel, across: Across, suffix: str) -> list[Spec]:
    """In the other units the money is at zero, where the axis has a line of its own."""
    if across.unit != "strike":
        return []
    x = float(across.from_k(0.0, panel.part.t))
    ends = {"x0": x, "x1": x, "y0": 0, "y1": 1, "xref": f"x{suffix}", "yref": f"y{suffix} domain"}
    return [ends | {"type": "line", "line": {"color": MUTED, "width": 1, "dash": "dot"}}]


def grid(title: str, panels: list[Panel], across: Across) -> Spec:
    columns = {1: 1, 2: 2, 4: 2}.get(len(panels), 3)
    body = _ALONE if len(panels) == 1 else _IN_A_GRID
    pitch = _CAPTION + body + _FOOT
    height = math.ceil(len(panels) / columns) * pitch - _FOOT
    width = (1 - _GUTTER * (columns - 1)) / columns
    data: list[Spec] = []
    layout: Spec = {"annotations": []}
    shades: list[Spec] = []
    forwards: list[Spec] = []
    named: set[str] = set()
    count = 0
    for index, panel in enumerate(panels):
        row, column = divmod(index, columns)
        left, top = column * (width + _GUTTER), height - row * pitch - _CAPTION
        caption = {"text": _caption(panel, across), "align": "left", "showarrow": False}
        place = {"xref": "paper", "x": left, "xanchor": "left"}
        place |= {"yref": "paper", "y": top / height, "yanchor": "bottom"}
        layout["annotations"].append(caption | place | {"font": {"size": 12}})
        suffixes = [str(count + n) if count + n > 1 else "" for n in (1, 2)][: len(panel.storeys)]
        count += len(suffixes)
        for storey, suffix in zip(panel.storeys, suffixes, strict=True):
            bottom = top - storey.share * (body - _GAP * (len(suffixes) - 1))
            shared = {"matches": f"x{suffixes[-1]}", "showticklabels": False}
            layout[f"xaxis{suffix}"] = {
                "domain": [left, min(left + width, 1)],
                "anchor": f"y{suffix}",
                "range": across.from_k(np.array(panel.span), panel.part.t).tolist(),
                **(titled(across.title) if suffix == suffixes[-1] else shared),
            }
            layout[f"yaxis{suffix}"] = {
                "domain": [max(bottom / height, 0), top / height],
                "anchor": f"x{suffix}",
                **{
                    key: value for key, value in storey.axis.items() if key != "title" or not column
                },
            }
            for trace in storey.traces:
                is_new = trace.get("showlegend", True) and trace["name"] not in named
                named |= {trace["name"]} if is_new else set()
                legend = {"legendgroup": trace["name"], "showlegend": is_new}
                data.append(trace | legend | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"})
            shades += _shade(panel, across, suffix)
            forwards += _forward(panel, across, suffix)
            top = bottom - _GAP
    if shades:
        shades[0] |= {"name": "Butterfly arbitrage", "showlegend": True}
        shades = [shade | {"legendgroup": "shades"} for shade in shades]
    return figure(title, [], data, height, shapes=shades + forwards, showlegend=True, **layout)
