"""Simulated degradation tests with a known life, for the tests and for the coverage benchmark."""

import math
from dataclasses import dataclass

import numpy as np

USE, VOLTS = 25.0, 28.0


def x(celsius):
    return 1 / (8.617333262e-5 * (celsius + 273.15))


@dataclass(frozen=True)
class Design:
    """`units` in each of the `ovens`, of which the hottest has a median loss of `most` at the end.

    `noise` is that of a reading, as a share of the first current, for all ovens or for each.
    `spread` is the standard deviation of ln rate, and `wander` that of a unit's own exponent.
    `meter` is an error that all units share at a readout, or each oven's if it is a tuple. With a
    `step`, the readings are rounded to that many dB. `unlike` is the spread of the first current.

    Each oven may have its `volts`, and the loss goes as their `power`; `most` is then that at the
    highest. A unit's junction differs from its oven by `heating`, and its log jitters by `jitter`
    (both standard deviations). `steps` are the kelvins below its oven before each later reading.
    A quantity that `rises` has noise in proportion to each reading.
    """

    ovens: tuple = (60, 80, 100)
    units: int | tuple = 10
    noise: float | tuple = 0.005
    spread: float = 0.15
    ea: float = 0.45
    exponent: float = 0.5
    fitted: bool = False
    most: float = 0.1
    hours: tuple = (0, 48, 168, 336, 500, 1000)
    wander: float = 0.0
    meter: float | tuple = 0.0
    step: float = 0.0
    unlike: float = 0.05
    volts: tuple = ()
    power: float = 2.0
    heating: float = 0.0
    jitter: float = 0.0
    steps: tuple = ()
    rises: bool = False
    threshold: float = 0.1

    def loss(self, celsius, volts=VOLTS):
        bias = (volts / max(self.volts, default=VOLTS)) ** self.power
        return self.most * np.exp(self.ea * (x(max(self.ovens)) - x(celsius))) * bias

    @property
    def truth(self):
        life = self.hours[-1] * (self.threshold / self.loss(USE)) ** (1 / self.exponent)
        sigma = self.spread / self.exponent
        b10 = life * math.exp(-1.2815516 * sigma)
        return {"life": life, "ea": self.ea, "b10": b10, "sigma": sigma} | (
            {"power": self.power} if self.volts else {}
        )

    @property
    def options(self):
        exponent = "fit" if self.fitted else self.exponent
        return {"threshold": f"{self.threshold:.0%}", "use": USE, "exponent": exponent} | (
            {"stresses": {"Vds": VOLTS}} if self.volts else {}
        )

    def readings(self, seed):
        rng, hours = np.random.default_rng(seed), np.array(self.hours, float)
        celsius = np.repeat(self.ovens, self.units)[:, None]
        noise = np.repeat(np.broadcast_to(self.noise, len(self.ovens)), self.units)[:, None]
        fresh, rate, power = rng.normal(size=(3, *celsius.shape))
        errors = noise * rng.normal(size=(len(celsius), len(hours)))
        shifts = np.reshape(self.meter, (-1, 1)) * rng.normal(
            size=(np.size(self.meter), len(hours))
        )
        celsius = celsius + self.heating * rng.normal(size=celsius.shape)
        volts = np.repeat(self.volts or [VOLTS] * len(self.ovens), self.units)[:, None]
        held = celsius - (np.r_[self.steps[0], self.steps] if self.steps else 0 * hours)
        speed = (self.loss(held) / self.loss(celsius)) ** (1 / self.exponent)
        aged = np.cumsum(np.diff(hours, prepend=0) * speed, axis=1)
        shape = (aged / hours[-1]) ** (self.exponent + self.wander * power)
        loss = self.loss(celsius, volts) * np.exp(self.spread * rate) * shape
        level = (1 + loss) * (1 + errors) if self.rises else 1 - np.minimum(loss, 0.9) + errors
        current = 100 * (1 + self.unlike * fresh) * level
        current *= 1 + (np.repeat(shifts, self.units, axis=0) if len(shifts) > 1 else shifts)
        if self.step:
            current = 10 ** (np.round(10 * np.log10(current) / self.step) * self.step / 10)
        return {
            "unit": np.repeat(np.arange(len(celsius)), len(hours)),
            "hours": np.tile(hours, len(celsius)),
            "celsius": (held + self.jitter * rng.normal(size=held.shape)).ravel(),
            "value" if self.rises else "current": current.ravel(),
        } | ({"Vds": np.repeat(volts, len(hours))} if self.volts else {})


def estimates(fit):
    """Those of a fit that `Design.truth` has values for."""
    found = fit.parameters
    power = {"power": fit.stresses[0].exponent} if fit.stresses else {}
    return {"life": fit.use.life, "ea": found.ea, "b10": fit.use.b10, "sigma": found.sigma} | power
