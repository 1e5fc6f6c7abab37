"""Choosing among recipes on held-out samples, calibrating their error bars, and `OMMGP`, which does both."""
