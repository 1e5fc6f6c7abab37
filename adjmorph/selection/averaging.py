"""Choosing which candidates are averaged with the winner."""

import numpy as np

from adjmorph.selection.held_out import Errors

MOST_PARTNERS = 2
PARTNER_SHARES = (0.5, 0.3)  # that a new partner may take; a finer choice would fit the held-out samples


def choose_shares(products: np.ndarray) -> np.ndarray:
    """For the candidates of these `error_products`. The first is the winner, and partners join it one at a time."""

    def errors(shares: np.ndarray) -> Errors:
        return Errors.of(products @ shares @ shares)

    alone = np.eye(products.shape[1])
    shares = alone[0]
    for _ in range(MOST_PARTNERS):
        trials = [(1 - share) * shares + share * other for other in alone[shares == 0] for share in PARTNER_SHARES]
        better = [trial for trial in trials if errors(trial).beats(errors(shares))]
        shares = min(better, key=errors, default=shares)
    return shares
