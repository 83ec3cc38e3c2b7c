"""The non-Markovian method, eqs. 8 to 12: draw when the state next changes, then why."""

import math

import numpy as np

from eventrel.engines.simpy.component import Component
from eventrel.engines.simpy.events import Afterwards, Process
from eventrel.engines.simpy.history import History
from eventrel.engines.streams import stream
from eventrel.system.state import OPERATING

_LONGEST = 1e150


def state_changes(history: History) -> Process:
    """One process for the whole circuit, in place of one for each component."""
    env, draws, owner = history.env, history.draws, history.system.owner
    random = np.random.default_rng(stream(draws.seed, "", draws.replication, 8))
    while True:
        mortal = (c for c in history.components.values() if c.threshold < math.inf)
        operating = [c for c in mortal if history.state.of[owner(c.name)] == OPERATING]
        for component in operating:
            if component.threshold <= component.at_birth:  # failed from the start
                history.fall_due(component)
        if env.peek() == env.now:
            yield Afterwards(env, math.inf)  # Let this instant settle first.
            continue
        wait = _time_to_next_change(operating, env.now, -math.log1p(-random.random()))
        if env.now + wait >= env.peek():
            # Something else happens first. A hazard has no memory, so draw again after it.
            if env.peek() == math.inf:
                return
            yield env.timeout(env.peek() - env.now)
            continue
        shares = _hazard_rates(operating, env.now, wait)
        chosen = operating[int(np.searchsorted(np.cumsum(shares), random.random() * shares.sum()))]
        yield env.timeout(wait)
        history.fall_due(chosen)


def _time_to_next_change(operating: list[Component], now: float, hazard: float) -> float:
    """Eqs. 10 to 12: the τ over which the total hazard α of eq. 8 adds up to `hazard`."""
    from scipy.optimize import brentq

    so_far = [c.consumed_by(now) for c in operating]
    if math.inf in so_far:
        return 0.0

    def excess(wait: float) -> float:
        total = sum(
            c.consumed_by(now + wait) - past for c, past in zip(operating, so_far, strict=True)
        )
        return min(total, 1e6) - hazard

    low, high = 0.0, now or 1.0
    while excess(high) < 0:
        low, high = high, high * 8
        if high > _LONGEST:
            return math.inf
    return brentq(excess, low, high, xtol=1e-14 * now + 1e-300, rtol=1e-12, maxiter=2000)


def _hazard_rates(operating: list[Component], now: float, wait: float) -> np.ndarray:
    """Each λᵢ at the change, in proportion: the hazard consumed over a moment around it."""
    time = now + wait
    moment = max(1e-7 * wait, 1e-13 * time)
    before = np.array([c.consumed_by(max(time - moment, now)) for c in operating])
    after = np.array([c.consumed_by(time + moment) for c in operating])
    rates = np.minimum(after, 1e300) - np.minimum(before, 1e299)
    return rates if rates.sum() > 0 else np.ones(len(operating))
