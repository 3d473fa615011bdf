"""One penalised quantile problem, and the two solvers of it: cvxopt's QP and ADMM."""

from .driver import SOLVERS, solve
from .problem import Penalty, Problem, Solution, check_loss

__all__ = ["SOLVERS", "Penalty", "Problem", "Solution", "check_loss", "solve"]
