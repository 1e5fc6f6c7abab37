"""Matching the boundary of a planar mesh to the reference one. Start at `outline`.

Loops are paired by position and size, corners by position and angle, and the points between corners by arc length.
Each step varies continuously with the shape, which the regression needs.
"""
