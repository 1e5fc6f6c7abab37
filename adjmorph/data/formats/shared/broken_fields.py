"""Point fields from values that each cell gives its own nodes, and that may jump from cell to cell."""

from typing import NamedTuple

import numpy as np

JUMP = 1e-6  # of a field's largest value: smaller differences are those of single precision or of printed digits


class Averaged(NamedTuple):
    values: np.ndarray
    has_jumps: bool

    def notices(self, name: str) -> list[str]:
        if not self.has_jumps:
            return []
        return [f"leaves out the jumps of the field {name!r} between cells: its values are averaged at each node"]


def averaged(nodes: np.ndarray, values: np.ndarray, node_count: int) -> Averaged:
    """Row k of `values` is given for node ``nodes[k]``. A node that is in no cell gets zeros."""
    at_nodes = np.zeros((node_count, values.shape[1]), values.dtype)
    at_nodes[nodes] = values
    differences = values - at_nodes[nodes]
    largest = np.abs(values).max(initial=0, where=np.isfinite(values))
    if not (np.abs(differences) > JUMP * largest).any():
        return Averaged(at_nodes, has_jumps=False)
    sums = np.column_stack([np.bincount(nodes, column, node_count) for column in values.T])
    counts = np.bincount(nodes, minlength=node_count).clip(min=1)
    means = sums / counts[:, None]
    return Averaged(means.astype(np.result_type(values, np.float32)), has_jumps=True)
