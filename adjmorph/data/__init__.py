"""Snapshots and their families, and all checking of them. Files are left to `adjmorph.io`.

A `snapshot` has a `grid`, which comes from `cleaning`. `samples` takes from a `family` what the numerics need.
"""
