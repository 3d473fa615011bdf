"""One penalised quantile problem, and the two solvers of it: cvxopt's QP and ADMM."""

from .driver import SOLVERS, solve
from .normal import check_size
from .problem import Penalty, QuantileProblem, QuantileSolution, check_loss
from .sensitivity import Sensitivity

__all__ = [
    "SOLVERS",
    "Penalty",
    "QuantileProblem",
    "QuantileSolution",
    "Sensitivity",
    "check_loss",
    "check_size",
    "solve",
]
