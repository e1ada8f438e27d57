"""A page that carries all it needs: its style, its data, its script and plotly's."""

from __future__ import annotations

import base64
import hashlib
import html
import json
from importlib.resources import files

import numpy as np

from ._figure import plotly


class Html(str):
    """Markup. Any other text is escaped on its way into a tag."""


def _markup(content: object) -> str:
    return content if isinstance(content, Html) else html.escape(str(content))


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """An attribute loses a trailing underscore, so `class_` is `class`."""
    pairs = "".join(f' {key.rstrip("_")}="{html.escape(str(v))}"' for key, v in attributes.items())
    return Html(f"<{element}{pairs}>{''.join(map(_markup, children))}</{element}>")


def asset(name: str) -> Html:
    return Html((files(__package__) / "assets" / name).read_text("utf-8"))


def to_json(value: object) -> str:
    """For `unpack` in draw.js. It is ASCII with no "<", so it cannot end the element it is in.

    An array keeps every bit, NaN included, and is stored once however many figures show it.
    """
    places: dict[tuple[str, bytes], int] = {}

    def refer(item: object) -> dict[str, int]:
        array = np.ascontiguousarray(item, "<f8")
        key = ",".join(map(str, array.shape)), array.tobytes()
        return {"$array": places.setdefault(key, len(places))}

    text = json.dumps(value, default=refer, allow_nan=False, separators=(",", ":"))
    arrays = [{"shape": shape, "bdata": base64.b64encode(data).decode()} for shape, data in places]
    return f'{{"value":{text},"arrays":{json.dumps(arrays)}}}'.replace("<", "\\u003c")


def page(title: str, body: Html, script: str, data: object, *, asks_server: bool = False) -> bytes:
    """The browser is told to run these scripts alone, and to fetch nothing from elsewhere."""
    scripts = [plotly("offline").get_plotlyjs(), asset("draw.js"), asset(script)]
    # A browser reads every line ending as a newline before it takes the digest.
    scripts = [text.replace("\r\n", "\n") for text in scripts]
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    policy = [
        "default-src 'none'",
        "script-src " + " ".join(f"'sha256-{digest}'" for digest in digests),
        "style-src 'unsafe-inline'",
        "img-src data: blob:",
        "connect-src " + ("'self'" if asks_server else "'none'"),
    ]
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{"; ".join(policy)}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        tag("title", title),
        tag("style", asset("page.css")),
        "</head><body>",
        body,
        tag("script", Html(to_json(data)), type="application/json", id="data"),
        *(tag("script", Html(text)) for text in scripts),
        "</body></html>\n",
    ]
    # A file's name need not be valid Unicode.
    return "\n".join(parts).encode("utf-8", "backslashreplace")
