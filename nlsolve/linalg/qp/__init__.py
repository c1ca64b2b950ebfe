"""Sparse elastic quadratic and linear programs: the subproblems of the SQP methods."""

from nlsolve.linalg.qp.program import Hessian, Qp, Solution
from nlsolve.linalg.qp.solver import QpSolver

__all__ = ["Hessian", "Qp", "QpSolver", "Solution"]
