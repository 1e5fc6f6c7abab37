"""Evaluating a UFL formula of some numbers, and its derivatives, for many rows of those numbers.

Firedrake would compile a kernel for each formula and each derivative, which takes far longer than to evaluate it.
Each term's value is an array: its own axes, then one for each free index, and last one for the rows.
"""

from collections.abc import Callable, Sequence
from functools import partial
from threading import Lock

import firedrake as fd
import numpy as np
import ufl
from scipy import special
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from adjmorph.errors import InputError

BATCH = 4096  # rows at a time, since every term's value is kept until the end
ELEMENTWISE: dict[type, Callable[..., np.ndarray]] = {
    **{classes.Sum: np.add, classes.Product: np.multiply, classes.Division: np.divide, classes.Power: np.power},
    **{classes.Abs: np.abs, classes.Conj: np.conj, classes.Real: np.real, classes.Imag: np.imag},
    **{classes.Sqrt: np.sqrt, classes.Exp: np.exp, classes.Ln: np.log, classes.Erf: special.erf},
    **{classes.Sin: np.sin, classes.Cos: np.cos, classes.Tan: np.tan, classes.Atan2: np.arctan2},
    **{classes.Asin: np.arcsin, classes.Acos: np.arccos, classes.Atan: np.arctan},
    **{classes.Sinh: np.sinh, classes.Cosh: np.cosh, classes.Tanh: np.tanh},
    **{classes.BesselJ: special.jv, classes.BesselY: special.yv},
    **{classes.BesselI: special.iv, classes.BesselK: special.kv},
    **{classes.MinValue: np.minimum, classes.MaxValue: np.maximum, classes.Conditional: np.where},
    **{classes.EQ: np.equal, classes.NE: np.not_equal, classes.LE: np.less_equal, classes.GE: np.greater_equal},
    **{classes.LT: np.less, classes.GT: np.greater},
    **{classes.AndCondition: np.logical_and, classes.OrCondition: np.logical_or, classes.NotCondition: np.logical_not},
}
_UFL = Lock()  # its algorithms are not written for threads


def _free_indices(term: Expr) -> tuple[int, ...]:
    return () if isinstance(term, classes.Condition) else term.ufl_free_indices


def _relabelled(values: np.ndarray, labels: Sequence[int], wanted: Sequence[int]) -> np.ndarray:
    """With its axes, which have these `labels`, in the `wanted` order. A label that is not wanted is summed over."""
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.einsum(values, [*map(numbers.get, labels), ...], [*map(numbers.get, wanted), ...])


def _elementwise(term: Expr, values: Sequence[np.ndarray]) -> np.ndarray:
    """An operand that lacks some of the term's free indices is a scalar, and is the same for all their values."""
    indices = _free_indices(term)
    spread = [
        np.expand_dims(value, tuple(axis for axis, index in enumerate(indices) if index not in _free_indices(operand)))
        for operand, value in zip(term.ufl_operands, values, strict=True)
    ]
    return ELEMENTWISE[type(term)](*spread)


def _indexed(term: Expr, values: np.ndarray) -> np.ndarray:
    tensor, indices = term.ufl_operands
    is_fixed = [isinstance(index, classes.FixedIndex) for index in indices]
    picked = values[tuple(int(index) if fixed else slice(None) for index, fixed in zip(indices, is_fixed))]
    labels = [index.count() for index, fixed in zip(indices, is_fixed) if not fixed]
    return _relabelled(picked, [*labels, *tensor.ufl_free_indices], term.ufl_free_indices)


def _constant(term: Expr) -> np.ndarray:
    if isinstance(term, classes.Zero):
        return np.zeros((*term.ufl_shape, *term.ufl_index_dimensions, 1))
    if not isinstance(term, classes.ConstantValue):
        raise InputError(f"a snapshot cannot hold {type(term).__name__}")
    entries = [float(term.evaluate((), {}, index, {})) for index in np.ndindex(term.ufl_shape)]
    return np.reshape(entries, (*term.ufl_shape, 1))


def _value(term: Expr, values: Sequence[np.ndarray]) -> np.ndarray:
    """From those of its operands."""
    if type(term) in ELEMENTWISE:
        return _elementwise(term, values)
    if isinstance(term, classes.Indexed):
        return _indexed(term, values[0])
    if isinstance(term, classes.ListTensor):
        return np.stack(np.broadcast_arrays(*values))
    if isinstance(term, classes.Variable):
        return values[0]
    if isinstance(term, classes.ComponentTensor):
        entry, indices = term.ufl_operands
        wanted = [*(index.count() for index in indices), *term.ufl_free_indices]
        return _relabelled(values[0], entry.ufl_free_indices, wanted)
    if isinstance(term, classes.IndexSum):
        summand, (index,) = term.ufl_operands
        return values[0].sum(axis=len(summand.ufl_shape) + summand.ufl_free_indices.index(index.count()))
    return _constant(term)


class _Program:
    """An expression's distinct terms, each after its operands. `numbers` is the vector that it is a formula of."""

    def __init__(self, expression: Expr, numbers: Expr) -> None:
        places = {numbers: 0}
        self._steps = []
        for term in unique_post_traversal(expression):
            if term not in places and not isinstance(term, classes.MultiIndex | classes.Label):
                operands = [places[operand] for operand in term.ufl_operands if operand in places]
                self._steps.append((partial(_value, term), operands))
                places[term] = len(places)
        self._result = places[expression]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Of shape (rows, entries)."""
        values = [np.ascontiguousarray(rows.T)]
        with np.errstate(all="ignore"):  # both sides of a conditional are evaluated
            for step, operands in self._steps:
                values.append(step([values[place] for place in operands]))
        result = values[self._result]
        return np.broadcast_to(result, (*result.shape[:-1], len(rows))).reshape(-1, len(rows)).T


class Pointwise:
    """`formula_of` gives the formula, in terms of a vector of so many numbers."""

    def __init__(self, formula_of: Callable[[Expr], Expr], width: int) -> None:
        self._numbers = fd.Constant(np.zeros(width))
        self._variable = ufl.variable(self._numbers)
        self._formula = formula_of(self._variable)
        self._programs: dict[int, _Program] = {}

    def _program(self, order: int) -> _Program:
        with _UFL:
            if order not in self._programs:
                term = self._formula
                for _ in range(order):
                    term = ufl.diff(term, self._variable)
                self._programs[order] = _Program(expand_derivatives(term), self._numbers)
            return self._programs[order]

    def __call__(self, rows: np.ndarray, order: int) -> np.ndarray:
        """The derivatives of this order, of shape (rows, components, numbers, …, numbers)."""
        count, width = rows.shape
        program = self._program(order)
        values = np.vstack([program(rows[start : start + BATCH]) for start in range(0, count, BATCH)])
        return values.reshape(count, -1, *[width] * order)
