"""Newton's method for smooth objectives that need not be concave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gwas_adapt.arrays import Array

# (parameters, whether to include the Hessian) -> (value, gradient, minus the Hessian or None)
Objective = Callable[[Array, bool], tuple[float, Array, Array | None]]

_MAX_ITERATIONS = 300
_LONGEST_HESSIAN_LIFE = 20  # steps
_PARAMETERS_PER_STEP = 32
_MAX_STEP = 4.0  # on the logit scale, where a longer step leaves the region that the Hessian describes


@dataclass(frozen=True)
class Optimum:
    parameters: Array
    value: float
    curvature: Array
    iterations: int
    remaining_gain: float  # what one more step would add, by the quadratic model
    converged: bool
    age: int  # the steps taken since `curvature` was an exact Hessian


def _hessian_life(parameters: int, warm: bool) -> int:
    """The steps that one exact Hessian serves. The more parameters, the more gradients it costs."""
    return _LONGEST_HESSIAN_LIFE if warm else min(1 + parameters // _PARAMETERS_PER_STEP, _LONGEST_HESSIAN_LIFE)


def maximise(
    objective: Objective,
    start: Array,
    tolerance: float,
    noise: float,
    guess: Array | None = None,
    age: int = 0,
) -> Optimum:
    """Climb until a step would gain less than `tolerance`. `noise` is the rounding error of a value.

    The exact Hessian is paid for every few steps, and updated by BFGS between. A `guess` at it has served `age`
    steps already. Without one, the climb also starts and ends on the exact Hessian.
    """
    life = _hessian_life(len(start), guess is not None)
    parameters = start
    value, gradient, hessian = objective(parameters, guess is None)
    curvature = _positive_definite(guess if hessian is None else hessian)
    iteration = 0
    while True:
        step = np.linalg.solve(curvature, gradient)
        gain = float(gradient @ step) / 2
        if gain < tolerance and hessian is None and guess is None:
            hessian = objective(parameters, True)[2]
            curvature = _positive_definite(hessian)
            continue
        if gain < tolerance or iteration == _MAX_ITERATIONS * min(life, 3):
            break
        iteration += 1
        step, refresh = _bounded(step, curvature, gradient), (age + iteration) % life == 0
        for attempt in range(25):
            trial = objective(parameters + step, refresh and attempt == 0)
            if trial[0] >= value + 1e-4 * (gradient @ step) - noise:
                break
            step = step / 3
        else:
            break
        change = gradient - trial[1]
        parameters = parameters + step
        value, gradient, hessian = objective(parameters, True) if refresh and attempt else trial
        curvature = _bfgs(curvature, step, change) if hessian is None else _positive_definite(hessian)
    return Optimum(parameters, value, curvature, iteration, gain, gain < tolerance, (age + iteration) % life)


def _positive_definite(matrix: Array | None) -> Array:
    """Flip negative eigenvalues, which turns a saddle into a slope."""
    assert matrix is not None
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(np.abs(values), 1e-10 * np.abs(values).max() + 1e-12)
    return np.asarray((vectors * values) @ vectors.T)


def _bounded(step: Array, curvature: Array, gradient: Array) -> Array:
    """Damp the flat directions until the step is short, leaving the well-determined ones whole."""
    damping = 1e-3 * np.abs(gradient).max() / _MAX_STEP
    while np.abs(step).max() > _MAX_STEP:
        step = np.linalg.solve(curvature + damping * np.eye(len(step)), gradient)
        damping *= 4
    return step


def _bfgs(curvature: Array, step: Array, change: Array) -> Array:
    predicted = curvature @ step
    if change @ step <= 1e-3 * (predicted @ step):
        return curvature
    update = np.outer(change, change) / (change @ step) - np.outer(predicted, predicted) / (predicted @ step)
    return np.asarray(curvature + update)
