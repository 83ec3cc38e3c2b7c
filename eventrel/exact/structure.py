"""The system's failure as binary decision diagrams, built by oxidd and kept as arrays."""

from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from eventrel.exact import kernels, worker
from eventrel.exact.formula import Formula, TooLarge, failure_formula
from eventrel.exact.kernels import Shape
from eventrel.system.system import System

# Processor time for one diagram. One that fits the node limit takes a fifth of it or less.
MAX_SECONDS = 10
# What a variable order may use before the next is tried.
_TRIAL_NODES, _TRIAL_SECONDS = 500_000, 1.0


@dataclass(frozen=True, eq=False)
class FailureDiagram:
    """Node i leads to `high[i]` if `variable[i]` has failed, and otherwise to `low[i]`.

    Nodes 0 and 1 are the terminals, false and true, with variable -1. The nodes of one variable
    are adjacent, children come before their parents, and the root is last.
    """

    variable: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, variables: Sequence[int]) -> "FailureDiagram":
        """From the rows level, low and high, where level i stands for `variables[i]`."""
        return cls(np.array([*variables, -1])[rows[0]], rows[1], rows[2])

    def rows(self) -> tuple[np.ndarray, list[int]]:
        """The inverse of `of`."""
        level = np.cumsum(np.diff(self.variable, prepend=-1) != 0)
        variables = [variable for variable, _ in reversed(self.levels)]
        return np.array([len(variables) - level, self.low, self.high]), variables

    @cached_property
    def levels(self) -> list[tuple[int, slice]]:
        """Each variable with its nodes, from the terminals up."""
        edges = [*(np.flatnonzero(np.diff(self.variable)) + 1).tolist(), len(self.variable)]
        return [(int(self.variable[a]), slice(a, b)) for a, b in pairwise(edges)]

    def chances(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """For each node, the chances [true, false], from each variable's [failed, working].

        Both are sums of products, so the smaller keeps its digits however near 1 the other is.
        """
        table = np.zeros((len(self.variable), *inputs[0].shape))
        table[1, 0] = table[0, 1] = 1
        for variable, nodes in self.levels:
            failed, working = inputs[variable]
            table[nodes] = failed * table[self.high[nodes]] + working * table[self.low[nodes]]
        return table


def too_many(limit: int) -> TooLarge:
    return TooLarge(
        f"its decision diagram needs over {limit:,} nodes, or over {MAX_SECONDS} s to build"
    )


def shape_of(formula: Formula, top: int, inner: Container[int] = ()) -> tuple[list[int], Shape]:
    """The leaves and `inner` modules under `top`, and its gates with those numbered from 0."""
    events = formula.below(top, inner)
    gates = [e for e in events if e in formula.gates and (e == top or e not in inner)]
    if not gates:
        return events, ((1, (0,)),)
    opened = set(gates)
    inputs = [event for event in events if event not in opened]
    number = {event: i for i, event in enumerate(inputs + gates)}
    rows = (formula.gates[gate] for gate in gates)
    return inputs, tuple((k, tuple(number[e] for e in terms)) for k, terms in rows)


def _orders(size: int, shape: Shape) -> list[list[int]]:
    """Variable orders to try. None suits every diagram, and a bad one costs exponentially."""
    uses = Counter(event for _, inputs in shape for event in inputs)
    weight = [1] * size
    for _, inputs in shape:
        weight.append(min(sum(weight[event] for event in inputs), 1 << 60))

    def visit(key: Callable[[int], int]) -> list[int]:
        gates = {size + i: (k, sorted(inputs, key=key)) for i, (k, inputs) in enumerate(shape)}
        return [e for e in Formula(size, gates).below(size + len(shape) - 1) if e < size]

    gates_first = visit(lambda event: event < size)
    depth = [0] * len(weight)
    for gate in reversed(range(size, len(weight))):
        for event in shape[gate - size][1]:
            depth[event] = max(depth[event], depth[gate] + 1)
    return [
        visit(weight.__getitem__),
        # Layer by layer from `out` upstream, in which a ladder or a mesh grows by sharing.
        sorted(gates_first, key=lambda event: -depth[event])[::-1],
        visit(lambda event: -uses[event]),
        visit(lambda event: -weight[event]),
        gates_first,
    ]


def build(size: int, shape: Shape, limit: int) -> FailureDiagram:
    """The diagram of a `shape` over `size` variables, in at most `limit` nodes."""
    steps = [k * (len(inputs) - k + 1) for k, inputs in shape]
    if max(steps) > limit or sum(steps) > 2 * limit:
        raise too_many(limit)
    progress: dict[tuple[int, ...], int] = {}

    def attempt(order: tuple[int, ...], room: int, seconds: float) -> FailureDiagram | None:
        levels = np.argsort(order).tolist()
        made = worker.run(kernels.gates, size, shape, levels, room, limit, seconds=seconds)
        if isinstance(made, int):
            progress[order] = made
            return None
        return FailureDiagram.of(made[0], order)

    for order in dict.fromkeys(map(tuple, _orders(size, shape))):
        room, seconds = _TRIAL_NODES + 3 * sum(steps), _TRIAL_SECONDS + 5e-6 * sum(steps)
        if diagram := attempt(order, room, seconds):
            return diagram
    furthest = max(progress, key=progress.__getitem__)
    if diagram := attempt(furthest, _TRIAL_NODES + 6 * limit, MAX_SECONDS):
        return diagram
    raise too_many(limit)


def failure_diagram(system: System, limit: int = 300_000) -> FailureDiagram | None:
    """One diagram of "the system has failed", over indices into `list(system.units)`.

    None if it has over `limit` nodes. A system that cannot fail has a root with two false children.
    """
    formula = failure_formula(system)
    if formula.top is None:
        return FailureDiagram(*np.array([(-1, 0, 0), (-1, 1, 1), (0, 0, 0)]).T)
    inputs, shape = shape_of(formula, formula.top)
    try:
        diagram = build(len(inputs), shape, limit)
    except TooLarge:
        return None
    return FailureDiagram.of(np.array([diagram.variable, diagram.low, diagram.high]), inputs)
