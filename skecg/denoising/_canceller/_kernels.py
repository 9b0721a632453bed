"""Adaptive cancellers: each returns what its filter of `inputs` fails to predict of `x`."""

import numpy as np

from skecg._dsp.arrays import Array
from skecg._dsp.jit import kernel


@kernel
def lms_error(x: Array, inputs: Array, step: float) -> Array:
    """Normalised least mean squares; `inputs` is `(n_times, n_weights)`."""
    weights, error = np.zeros(inputs.shape[1]), np.empty(len(x))
    typical = np.mean(inputs**2) * inputs.shape[1] + 1e-300
    for i in range(len(x)):
        u, energy = inputs[i], 0.0
        error[i] = x[i]
        for k in range(len(u)):
            error[i] -= weights[k] * u[k]
            energy += u[k] ** 2
        for k in range(len(u)):
            weights[k] += step * error[i] * u[k] / max(energy, typical)
    return error


@kernel
def rls_error(x: Array, inputs: Array, forgetting: float) -> Array:
    """Recursive least squares with exponential forgetting."""
    m = inputs.shape[1]
    start = 10 / (np.mean(inputs**2) + 1e-100)
    weights, inverse, gain = np.zeros(m), np.eye(m) * start, np.empty(m)
    error = np.empty(len(x))
    for i in range(len(x)):
        u, divisor, trace = inputs[i], forgetting, 0.0
        error[i] = x[i]
        for k in range(m):
            gain[k] = 0.0
            for j in range(m):
                gain[k] += inverse[k, j] * u[j]
            error[i] -= weights[k] * u[k]
            divisor += gain[k] * u[k]
            trace += inverse[k, k]
        # A direction that the inputs never excite would otherwise grow until it overflows.
        growth = 1 / forgetting if trace < 1e3 * m * start else 1.0
        for k in range(m):
            weights[k] += gain[k] * error[i] / divisor
            for j in range(m):
                inverse[k, j] = (inverse[k, j] - gain[k] * gain[j] / divisor) * growth
    return error
