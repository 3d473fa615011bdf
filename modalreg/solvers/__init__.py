"""One penalised quantile problem, and the two solvers of it: cvxopt's QP and ADMM."""

from .problem import Penalty, Problem, Solution, check_loss

__all__ = ["Penalty", "Problem", "Solution", "check_loss"]
