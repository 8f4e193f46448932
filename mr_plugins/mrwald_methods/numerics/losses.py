"""Loss functions for M-estimation, each tuned to 95% efficiency under normal errors."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Final

import numpy as np

from mrwald_methods.numerics import Floats


class Loss(ABC):
    """A loss `rho` of a standardised residual, with its first two derivatives."""

    corner: float
    """The size of residual at which the formula changes."""

    @abstractmethod
    def rho(self, t: Floats) -> Floats:
        """Return the loss, which is about t²/2 near zero."""

    @abstractmethod
    def weight(self, t: Floats) -> Floats:
        """Return psi(t)/t, the weight in reweighted least squares."""

    @abstractmethod
    def psi_prime(self, t: Floats) -> Floats:
        """Return the second derivative of the loss."""

    def psi(self, t: Floats) -> Floats:
        """Return the first derivative of the loss."""
        return t * self.weight(t)


class _Squared(Loss):
    corner = np.inf

    def rho(self, t: Floats) -> Floats:
        return t * t / 2

    def weight(self, t: Floats) -> Floats:
        return np.ones_like(t)

    def psi_prime(self, t: Floats) -> Floats:
        return np.ones_like(t)


class _Huber(Loss):
    corner = 1.345

    def rho(self, t: Floats) -> Floats:
        psi = self.psi(t)
        return psi * (t - psi / 2)

    def weight(self, t: Floats) -> Floats:
        return self.corner / np.maximum(np.abs(t), self.corner)

    def psi(self, t: Floats) -> Floats:
        return t.clip(-self.corner, self.corner)

    def psi_prime(self, t: Floats) -> Floats:
        return (np.abs(t) <= self.corner).astype(np.float64)


class _Tukey(Loss):
    corner = 4.685

    def _taper(self, t: Floats) -> Floats:
        taper: Floats = 1 - (t / self.corner).clip(-1, 1) ** 2
        return taper

    def rho(self, t: Floats) -> Floats:
        return self.corner**2 / 6 * (1 - self._taper(t) ** 3)

    def weight(self, t: Floats) -> Floats:
        return np.square(self._taper(t))

    def psi_prime(self, t: Floats) -> Floats:
        taper = self._taper(t)
        return taper * (5 * taper - 4)


LOSSES: Final[Mapping[str, Loss]] = {"l2": _Squared(), "huber": _Huber(), "tukey": _Tukey()}
