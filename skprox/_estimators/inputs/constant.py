"""A constant that the intercept and a picture's coefficients could each hold."""

import numpy as np

from ..._design.problem import squared_norm
from ..task import Task


def with_free_constant(task: Task) -> Task:
    """Note what 1 in every coefficient adds to the predictions, if it costs nothing.

    That is so under differences, where X denoises, blurs or samples. The constant then
    belongs in the picture.
    """
    problem, penalty = task.problem, task.penalty
    if not penalty.ties_neighbours or problem.x_mean is None:
        return task
    ones = problem.to_solver(np.ones((1, problem.design.shape[1])))
    gain, eps = problem.x_mean.sum(), problem.design.eps
    varies = squared_norm(problem.design.matvec(ones)) >= eps * abs(gain) ** 2
    steps = ones * np.random.default_rng(0).choice([-1, 1], ones.shape)
    if varies or penalty.value(ones, 1.0) > eps**0.5 * penalty.value(steps, 1.0):
        return task
    return task._replace(constant_gain=gain)
