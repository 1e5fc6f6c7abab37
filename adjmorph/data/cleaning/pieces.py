"""What splitting cells into simplices gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Pieces(NamedTuple):
    """The nodes of each simplex, and the user's cell that it is part of.

    Attributes
    ----------
    added
        For each node that was added, and is numbered after the others, its weights over those.
    follows_shape
        Whether a polygon's own shape decided its diagonals, which then suit no other mesh.
    """

    rows: np.ndarray
    parents: np.ndarray
    added: sparse.csr_array | None = None
    follows_shape: bool = False


def together(parts: Sequence[Pieces]) -> Pieces:
    """Of parts that add no node."""
    if len(parts) == 1:
        return parts[0]
    return Pieces(
        rows=np.concatenate([part.rows for part in parts]),
        parents=np.concatenate([part.parents for part in parts]),
        follows_shape=any(part.follows_shape for part in parts),
    )
