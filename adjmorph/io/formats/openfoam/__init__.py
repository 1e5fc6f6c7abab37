"""OpenFOAM's own files.

VTK's reader is not used for them. It rounds everything to single precision, which flattens the thinnest cells at a
wall, averages to the nodes without regard to distance, and finds nothing in a collated case.
"""
