"""How to climb: one file an optimiser, and the filter, the schedule and the continuation that drive them."""
