"""What a policy's decisions come to."""

import numpy as np

from tandem_env._support import Array, compiled


def station_rates(rates: Array, decisions: Array, operating: Array) -> Array:
    """(states, N): the rate at which each station finishes jobs, averaged over any randomization."""
    if decisions.ndim == 2:
        return _summed_rates(rates, decisions.astype(np.uint8, copy=False), operating)
    mean: Array = np.einsum("sij,ij->sj", decisions[:, :, 1:], rates) * operating
    return mean


@compiled
def _summed_rates(rates: Array, assignments: Array, operating: Array) -> Array:
    summed = np.zeros(operating.shape)
    for state in range(len(assignments)):
        for server in range(len(rates)):
            station = np.int64(assignments[state, server]) - 1
            if station >= 0 and operating[state, station]:
                summed[state, station] += rates[server, station]
    return summed


def likeliest(decisions: Array) -> Array:
    """The assignments (n, M) that the decisions favour."""
    return decisions if decisions.ndim == 2 else np.asarray(decisions.argmax(axis=2))
