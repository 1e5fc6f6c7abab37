"""Point fields from values that each cell gives its own nodes, and that may jump from cell to cell."""

from typing import NamedTuple

import numpy as np

JUMP = 1e-6  # of a field's largest value: smaller differences are those of single precision or of printed digits


class Field(NamedTuple):
    values: np.ndarray
    is_on_cells: bool
    notices: list[str]


def averaged(name: str, nodes: np.ndarray, values: np.ndarray, node_count: int) -> Field:
    """Row k of `values` is given for node ``nodes[k]``. A node that is in no cell gets zeros."""
    at_nodes = np.zeros((node_count, values.shape[1]), values.dtype)
    at_nodes[nodes] = values
    differences = values - at_nodes[nodes]
    largest = np.abs(values).max(initial=0, where=np.isfinite(values))
    if not (np.abs(differences) > JUMP * largest).any():
        return Field(at_nodes, is_on_cells=False, notices=[])
    sums = np.column_stack([np.bincount(nodes, column, node_count) for column in values.T])
    counts = np.bincount(nodes, minlength=node_count).clip(min=1)
    means = sums / counts[:, None]
    notice = f"leaves out the jumps of the field {name!r} between cells: its values are averaged at each node"
    return Field(means.astype(np.result_type(values, np.float32)), is_on_cells=False, notices=[notice])
