"""For the tests of plots: SVI written out plainly, and what a figure holds."""

import re

import numpy as np


def svi(parameters, k):
    a, b, rho, m, sigma = parameters
    return a + b * (rho * (k - m) + np.hypot(k - m, sigma))


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def shaded(path):
    """The ranges of x that a shape's path covers."""
    return [(float(a), float(b)) for a, b in re.findall(r"M([^,]+),0L[^L]+L([^,]+),1", path)]


def captions(figure):
    return [annotation.text for annotation in figure.layout.annotations]
