"""`volsmith explore`."""

from __future__ import annotations

import argparse
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from .._core import Surface
from ..errors import VolsmithError
from . import _files, _fit, _fitting, _reading
from ._output import printable, say, say_json

if TYPE_CHECKING:
    from ..plot._explore import Explorer

SUMMARY = "move the parameters of an SVI smile with sliders, in a browser"


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is not a port, from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a chain to fit, or a saved surface, to start from")
    parser.add_argument("--port", type=_port, default=0, help="on 127.0.0.1; default: a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    _fitting.add_arguments(parser)
    _reading.add_arguments(parser)


def _explorer(arguments: argparse.Namespace) -> Explorer:
    from ..plot._explore import Explorer

    path, options = arguments.file, _fitting.options(arguments)
    name = "A raw SVI smile" if path is None else printable(_files.name(path))
    if path is not None and not _files.is_surface(path):
        chain = _reading.read(path, arguments)
        result = _fit.fitted(chain, options)
        return Explorer(result, name, [*chain.warnings, *result.warnings])
    if options or _reading.options(arguments) or arguments.explain:
        found = "no file is given" if path is None else f"{path!r} is a surface"
        raise VolsmithError(f"{found}, and those flags apply to a chain")
    return Explorer(None if path is None else Surface.load(path), name, [])


def run(arguments: argparse.Namespace) -> int:
    import webbrowser

    from ..plot._figure import plotly
    from ..plot._server import Server

    plotly("offline")
    with Server(_explorer(arguments), arguments.port) as server, suppress(KeyboardInterrupt):
        if arguments.json:
            say_json({"url": server.url})
        else:
            say(f"Exploring at {server.url} (Ctrl-C stops)")
        sys.stdout.flush()
        if not arguments.no_browser:
            # Some browsers are waited for until they close.
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
    return 0
