"""The paper's simulation designs, and a runner for size, power and coverage studies."""

from synthlearn.studies.designs import DESIGNS, simulate
from synthlearn.studies.noise import paper_learners
from synthlearn.studies.runner import run_study

__all__ = ["DESIGNS", "paper_learners", "run_study", "simulate"]
