"""Designing with a surrogate: quantities, their derivatives, and the search for a best design."""
