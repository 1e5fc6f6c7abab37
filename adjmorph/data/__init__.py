"""Snapshots and their families: readers, writers, parameter tables and all checking of input.

`family` asks `layouts` where each sample is stored. A `source` reads one through `readers` and `formats`, and makes
a `snapshot`, whose `grid` comes from `cleaning`. `samples` takes from a family what the numerics need.
"""
