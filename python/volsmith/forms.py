"""The standard forms of SVI besides the raw one: Gatheral and Jacquier (2014), sections 3 and 4."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import floats
from ._core import RawSvi
from .errors import VolsmithError, invalid

__all__ = ["Essvi", "EssviSlice", "NaturalSvi", "Phi", "Ssvi", "SviJw"]

# A raw smile is taken for an eSSVI slice when it misses one by this much, relative to its size.
_ESSVI_TOLERANCE = 1e-9


@dataclass(frozen=True)
class NaturalSvi:
    """w = delta + omega / 2 (1 + zeta rho (k - mu) + sqrt((zeta (k - mu) + rho)^2 + 1 - rho^2))."""

    delta: float
    mu: float
    rho: float
    omega: float
    zeta: float

    def __post_init__(self) -> None:
        self.to_raw()

    @classmethod
    def from_raw(cls, smile: RawSvi) -> Self:
        return cls(*_core.raw_to_natural(smile))

    def to_raw(self) -> RawSvi:
        return _core.natural_to_raw(astuple(self))


@dataclass(frozen=True)
class SviJw:
    """Jump-wings, at maturity `t`. With w0 the total variance at the money, `v` is w0 / t, `psi` is
    w'(0) / (2 sqrt(w0)), `p` and `c` are the wings' slopes over sqrt(w0), and `v_min` is w_min / t.
    """

    v: float
    psi: float
    p: float
    c: float
    v_min: float
    t: float

    def __post_init__(self) -> None:
        _core.check_jw(astuple(self))

    @classmethod
    def from_raw(cls, smile: RawSvi, t: float) -> Self:
        return cls(*_core.raw_to_jw(smile, t))

    def to_raw(self) -> RawSvi:
        """The smile with these values. If there is none, or no single one, the error says why."""
        return _core.jw_to_raw(astuple(self))


@dataclass(frozen=True)
class EssviSlice:
    """One expiry of `model="essvi"`: total variance `theta` and slope `rho psi` at the money."""

    theta: float
    rho: float
    psi: float

    def __post_init__(self) -> None:
        for name, value in (("theta", self.theta), ("psi", self.psi)):
            if not 0 < value < np.inf:
                raise invalid(name, value, "must be positive and finite")
        self.to_raw()

    @classmethod
    def from_raw(cls, smile: RawSvi) -> Self:
        """Most raw smiles are not eSSVI slices, and the error then says how this one misses."""
        form = NaturalSvi.from_raw(smile)
        for name, value, size in (("delta", form.delta, form.omega), ("mu", form.mu, smile.sigma)):
            if abs(value) > _ESSVI_TOLERANCE * size:
                raise invalid(name, value, "in the natural form of an eSSVI slice it is zero")
        return cls(form.omega, form.rho, form.omega * form.zeta)

    def to_raw(self) -> RawSvi:
        return NaturalSvi(0.0, 0.0, self.rho, self.theta, self.psi / self.theta).to_raw()


@dataclass(frozen=True, repr=False)
class Phi:
    """How an SSVI smile's curvature depends on theta. Call it with theta to evaluate it."""

    kind: Literal["power_law", "simple_power", "heston"]
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        _core.ClosedForm([0.0], self.kind, self.parameters)
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))

    @classmethod
    def power_law(cls, eta: float, gamma: float) -> Self:
        """eta / (theta^gamma (1 + theta)^(1 - gamma)), for 0 <= gamma <= 1."""
        return cls("power_law", (eta, gamma))

    @classmethod
    def simple_power(cls, eta: float, gamma: float) -> Self:
        """eta / theta^gamma, for 0 <= gamma <= 1."""
        return cls("simple_power", (eta, gamma))

    @classmethod
    def heston(cls, lam: float) -> Self:
        """(1 - (1 - exp(-x)) / x) / x, at x = lam theta."""
        return cls("heston", (lam,))

    def __call__(self, theta: ArrayLike) -> Any:
        return _core.ClosedForm([0.0], self.kind, self.parameters).phi(theta)

    def __repr__(self) -> str:
        return f"Phi.{self.kind}({', '.join(map(repr, self.parameters))})"


class _ByTheta:
    """One smile for each theta, the total variance at the money."""

    phi: Phi

    def _rho(self) -> list[float]:
        raise NotImplementedError

    def _closed_form(self) -> _core.ClosedForm:
        if not isinstance(self.phi, Phi):
            raise VolsmithError(f"phi must be a Phi, not a {type(self.phi).__name__}")
        return _core.ClosedForm(self._rho(), self.phi.kind, self.phi.parameters)

    def __post_init__(self) -> None:
        self._closed_form()

    def slice_at(self, theta: float) -> RawSvi:
        return self._closed_form().slice_at(theta)

    def total_variance(self, k: ArrayLike, theta: ArrayLike) -> Any:
        return self._closed_form().total_variance(k, theta)

    def butterfly_condition(self, theta: ArrayLike) -> bool:
        """Whether psi (1 + |rho|) < 4 and psi^2 (1 + |rho|) <= 4 theta at each theta (theorem 4.2).

        That is sufficient, not necessary. `is_butterfly_free(slice_at(theta))` decides.
        """
        return all(butterfly for butterfly, _ in self._conditions(theta))

    def calendar_condition(self, thetas: ArrayLike) -> bool:
        """Whether smiles at these thetas, in order of time, and all between them never cross.

        Theorem 4.1, which is exact: theta does not fall, and neither does a wing's slope.
        """
        holds = all(calendar for _, calendar in self._conditions(thetas))
        return holds and bool(np.all(np.diff(floats("thetas", thetas).ravel()) >= 0))

    def _conditions(self, thetas: ArrayLike) -> list[tuple[bool, bool]]:
        return list(map(self._closed_form().conditions, floats("theta", thetas).ravel()))


@dataclass(frozen=True)
class Ssvi(_ByTheta):
    """w = theta / 2 (1 + rho phi k + sqrt((phi k + rho)^2 + 1 - rho^2)), with psi = theta phi."""

    rho: float
    phi: Phi

    def _rho(self) -> list[float]:
        return [self.rho]


@dataclass(frozen=True)
class Essvi(_ByTheta):
    """`Ssvi` with rho = tanh(alpha + beta theta)."""

    alpha: float
    beta: float
    phi: Phi

    def _rho(self) -> list[float]:
        return [self.alpha, self.beta]


def _from_parts(rho: list[float], kind: Any, parameters: list[float]) -> Ssvi | Essvi:
    """The body of `Surface.ssvi`."""
    phi = Phi(kind, tuple(parameters))
    return Ssvi(rho[0], phi) if len(rho) == 1 else Essvi(rho[0], rho[1], phi)
