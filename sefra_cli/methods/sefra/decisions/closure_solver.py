"""The cheapest closure under linear limits, by SciPy's HiGHS.

Work is limited by counts and never by the clock, so every machine stops at the same point.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import optimize, sparse

_SHORTFALL_COST = 1e3  # of missing a limit by all of its size, where closing everything costs 1
_WHOLE = 1e-6
_SMALL_SHARE = 0.002  # of the cost: places that are partly closed are then just closed
_CLOSE_CALLS = 24  # the places that are chosen again as wholes
_MOST_NODES = 200


def cheapest_within(
    cost: np.ndarray,
    savings: np.ndarray,
    needed: np.ndarray,
    refuges: sparse.csr_array,
    must_close: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return the closure, and the sum of the savings that it lacks if the limits cannot be met.

    `savings` is limit × place, and each limit's sum must reach what is `needed`. One place in
    each row of `refuges` stays open. Places are first closed in part, by a linear programme. That
    leaves few in doubt, and an integer programme settles those.
    """
    n_limits, n_places = savings.shape
    # HiGHS takes very small coefficients for zero, so a typical place's are brought near 1.
    cost = cost * n_places
    limits = sparse.vstack([sparse.csr_array(-savings * n_places), refuges], "csc")
    most = np.append(-needed * n_places, refuges.sum(axis=1) - 1)
    bounds = np.column_stack([must_close, np.ones(n_places)])
    partial = optimize.linprog(
        np.append(cost, np.full(n_limits, _SHORTFALL_COST)),
        sparse.hstack([limits, -sparse.eye_array(len(most), n_limits)]),
        most,
        bounds=np.vstack([bounds, np.tile([0, np.inf], (n_limits, 1))]),
        method="highs-ds",
        options={"presolve": False},
    )
    if not partial.success:
        return must_close, np.inf
    shares, lacking = partial.x[:n_places], partial.x[n_places:].sum() / n_places
    closed, touched = shares > 1 - _WHOLE, shares > _WHOLE
    if lacking > _WHOLE:
        return closed, float(lacking)
    in_part = touched & ~closed
    leaves_refuges = (refuges @ ~touched > 0).all()
    if leaves_refuges and cost[in_part].sum() <= _SMALL_SHARE * cost[touched].sum():
        return touched, 0
    loss_if_switched = abs(partial.lower.marginals + partial.upper.marginals)[:n_places]
    in_doubt = in_part.copy()
    in_doubt[np.argsort(loss_if_switched, kind="stable")[: in_part.sum() + _CLOSE_CALLS]] = True
    in_doubt &= ~must_close
    settled = closed & ~in_doubt
    with _without_printing():
        whole = optimize.milp(
            cost[in_doubt],
            integrality=1,
            bounds=(0, 1),
            constraints=(limits[:, in_doubt], -np.inf, most - limits @ settled),
            options={"node_limit": _MOST_NODES},
        )
    if whole.x is None:
        return touched if leaves_refuges else closed, 0
    settled[in_doubt] = whole.x > 0.5
    return settled, 0


@contextmanager
def _without_printing() -> Iterator[None]:
    """Some versions of HiGHS print a stray line, which would spoil the output of `--json`."""
    flush = ctypes.CDLL(None).fflush
    flush(None)
    output, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        flush(None)
        os.dup2(output, 1)
        os.close(output)
        os.close(nowhere)
