"""The primal-dual hybrid gradient method, for ``g(w) + Σ f(K w)``.

The step is that of Chambolle and Pock (2011). It needs only the proximal maps of ``g``
and of each ``f``, and products with each ``K``. It is reflected and drawn towards an
anchor, as in Halpern's iteration. A restart moves the anchor and balances the steps.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._design.problem import squared_norm
from ..._jit import TINY, Array

#: Progress is measured once in this many steps.
CHECK = 10
# A restart comes once the step's length has fallen to the first share; or to the
# second, and rises; or once the anchor has served the third share of all the steps.
_SUFFICIENT, _NECESSARY, _STALE = 0.4, 0.8, 0.36


class Term(NamedTuple):
    """One ``f(K w)``."""

    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    #: The proximal map of the conjugate of ``f``, at a step. It may work in place.
    dual_prox: Callable[[Array, float], Array]
    #: Its dual's step, relative to the others. With these, ``Σ step KᴴK`` is at most 1.
    step: float


class Point(NamedTuple):
    """An iterate, with each term's dual."""

    coef: Array
    duals: list[Array]
    #: An estimate of what the dual's infeasibility hides of the duality gap.
    hidden: float
    #: The ratio of the dual steps to the primal one is the square of this.
    balance: float
    #: The last step's norm, divided by the dual variables' norm. At a tiny strength the
    #: gap can look small while this shows that the iterate is still moving.
    relative_step: float


def primal_dual(
    prox: Callable[[Array, float], Array],
    terms: Sequence[Term],
    coef: Array,
    duals: list[Array],
    balance: float,
) -> Iterator[Point]:
    """Yield every `CHECK`-th iterate. `prox` is the map of ``g``, at a step."""
    anchor = state = [coef, *duals]
    age, first, last, travel = 0, math.inf, math.inf, 0.0
    for count in itertools.count(1):
        coef, *duals = state
        pull = sum(term.adjoint(dual) for term, dual in zip(terms, duals))
        new = [prox(coef - pull / balance, 1 / balance)]
        ahead = 2 * new[0] - coef
        for term, dual in zip(terms, duals):
            step = balance * term.step
            new.append(term.dual_prox(term.forward(step * ahead) + dual, step))
        age += 1
        if age == 1 or not count % CHECK:
            moved, turned = _distances(terms, new, state)
            length = math.hypot(moved * balance, turned)
            first = length if age == 1 else first
        if not count % CHECK:
            moved, turned = _distances(terms, new, anchor)
            # The primal residual is at most that length. The way left to go is
            # taken to be the way that the iterate has lately come.
            hidden = length * max(moved, travel)
            size = _dual_norm(terms, new[1:]) + TINY**0.5
            yield Point(new[0], new[1:], hidden, balance, length / size)
            stalled = _NECESSARY * first > length > last
            if length < _SUFFICIENT * first or stalled or age > _STALE * count:
                if moved > TINY and turned > TINY:
                    balance = math.sqrt(balance * turned / moved)
                anchor, state, age, last, travel = new, new, 0, math.inf, moved
                continue
            last = length
        share = 1 / (age + 1)
        state = [
            _mixed(*parts, share) for parts in zip(anchor, state, new, strict=True)
        ]


def _distances(
    terms: Sequence[Term], first: list[Array], second: list[Array]
) -> tuple[float, float]:
    """Return the distance between two states' coefficients, and between their duals."""
    primal, *duals = (a - b for a, b in zip(first, second))
    return math.sqrt(squared_norm(primal)), _dual_norm(terms, duals)


def _dual_norm(terms: Sequence[Term], duals: list[Array]) -> float:
    return math.sqrt(sum(squared_norm(u) / term.step for u, term in zip(duals, terms)))


def _mixed(anchor: Array, old: Array, new: Array, share: float) -> Array:
    """Reflect `old` in `new`, in place, and draw it towards `anchor` by a `share`."""
    mixed = np.subtract(new, old, out=None if old is anchor else old)
    mixed += new
    mixed -= anchor
    mixed *= 1 - share
    mixed += anchor
    return np.asarray(mixed)
