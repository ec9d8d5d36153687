"""The same random numbers for every forecast, so that it moves only when the data do."""

from functools import cache
from statistics import NormalDist

import numpy as np

from monitor.life.forecast import FloatArray
from monitor.life.pd_ageing.robust import IndexArray

DRAWS = 1000


@cache
def normals(purpose: str, columns: int = 1) -> FloatArray:
    """`DRAWS` rows. Each column holds the normal law's quantiles, in an order of its own."""
    quantiles = [NormalDist().inv_cdf((rank + 0.5) / DRAWS) for rank in range(DRAWS)]
    order = np.random.default_rng(list(purpose.encode()))
    table = np.column_stack([order.permutation(quantiles) for _ in range(columns)])
    table.flags.writeable = False
    return table


def normal(purpose: str) -> FloatArray:
    return normals(purpose)[:, 0]


def choose(chances: FloatArray, purpose: str) -> IndexArray:
    """`DRAWS` indices, each as often as its chance."""
    shares = (np.argsort(np.argsort(normal(purpose))) + 0.5) / DRAWS
    return np.minimum(np.searchsorted(np.cumsum(chances), shares), chances.size - 1)
