"""Certified T-optimal designs for telling regression models apart."""

from importlib import import_module
from types import ModuleType

from .comparison import Comparison, compound
from .design import Allocation, Design
from .model import Model
from .prior import Prior
from .problem import Problem
from .result import ConvergenceWarning, Result
from .table import Table

__all__ = [
    "Allocation",
    "Comparison",
    "ConvergenceWarning",
    "Design",
    "Model",
    "Prior",
    "Problem",
    "Result",
    "Table",
    "compound",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that importing tdcore needs neither Matplotlib nor SymPy.
    if name in ("linear", "plot", "polynomial", "power"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
