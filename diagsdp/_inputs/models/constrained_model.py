"""dimod's ConstrainedQuadraticModel, with binary variables and linear constraints."""

import math
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from diagsdp._base.errors import InputError
from diagsdp._base.text import shown
from diagsdp._inputs.models.json_models import dimod_instance
from diagsdp._problems.instance import Instance
from diagsdp._problems.linear import LinearRows, named_row, slack_of

# A variable of the other kind is offset + factor·label.
_AS_LABEL = {"BINARY": (-1.0, 2.0), "SPIN": (0.5, 0.5)}


def constrained_instance(model: Any, vartype: str) -> Instance:
    """The model over labels of the kind `vartype`, BINARY or SPIN. It may have variables of both."""
    terms = {
        variable: (0.0, 1.0) if _kind(model, variable) == vartype else _AS_LABEL[vartype]
        for variable in model.variables
    }
    objective = import_module("dimod").BinaryQuadraticModel(vartype)
    objective.add_linear_from((variable, 0.0) for variable in terms)
    objective.offset = model.objective.offset
    for variable, bias in model.objective.iter_linear():
        offset, factor = terms[variable]
        objective.add_linear(variable, bias * factor)
        objective.offset += bias * offset
    for first, second, bias in model.objective.iter_quadratic():
        if first == second:  # Only an integer can have a square, and one that is 0 or 1 equals it.
            objective.add_linear(first, bias * terms[first][1])
            objective.offset += bias * terms[first][0]
            continue
        (offset, factor), (other_offset, other_factor) = terms[first], terms[second]
        objective.add_quadratic(first, second, bias * factor * other_factor)
        objective.add_linear(first, bias * factor * other_offset)
        objective.add_linear(second, bias * offset * other_factor)
        objective.offset += bias * offset * other_offset
    is_converted = any(offset for offset, _ in terms.values())
    notes = (f"The model has variables that are not {vartype}. The labels are those of its {vartype} form.",)
    instance = dimod_instance(objective, "the model")
    return replace(instance, linear=_rows(model, terms), notes=notes * is_converted)


def _kind(model: Any, variable: object) -> str:
    kind: str = model.vartype(variable).name
    limits = model.lower_bound(variable), model.upper_bound(variable)
    if kind == "INTEGER" and limits == (0, 1):
        return "BINARY"
    if kind not in _AS_LABEL:
        raise InputError(
            f"the model: the variable {shown(variable)} is not binary, but {kind} from {limits[0]:g} to {limits[1]:g}. "
            "Declare it as binary, or write it as a sum of binary variables."
        )
    return kind


def _rows(model: Any, terms: dict[Any, tuple[float, float]]) -> LinearRows | None:
    if not model.constraints:
        return None
    position = {variable: k for k, variable in enumerate(terms)}
    columns, values, starts, figures = list[int](), list[float](), [0], []
    for label, constraint in model.constraints.items():
        left, sense = constraint.lhs, constraint.sense.value
        if left.is_soft():
            raise InputError(f"the model: the constraint {shown(label)} is soft. Add its penalty to the objective.")
        if any(bias for _, _, bias in left.iter_quadratic()):
            raise InputError(f"the model: the constraint {shown(label)} is quadratic. Turn it into a penalty.")
        constants = [float(left.offset)]
        for variable, bias in left.iter_linear():
            columns.append(position[variable])
            values.append(bias * terms[variable][1])
            constants.append(bias * terms[variable][0])
        starts.append(len(columns))
        limits = -math.inf if sense == "<=" else constraint.rhs, math.inf if sense == ">=" else constraint.rhs
        size = sum(map(abs, constants))
        figures.append(
            (*limits, math.fsum(constants) if math.isfinite(size) else math.nan, size * any(c % 1 for c in constants))
        )
    lower, upper, constant, sizes = np.array(figures, float).T
    matrix = sp.csr_array((values, columns, starts), (len(figures), len(position)), np.float64)
    slack = slack_of(sizes)
    return LinearRows(
        matrix, lower - constant - slack, upper - constant + slack, tuple(map(named_row, model.constraints))
    )
