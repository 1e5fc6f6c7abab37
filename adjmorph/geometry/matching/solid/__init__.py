"""Matching the boundary of a volume mesh to the reference one. Start at `shell`.

The boundaries must split into the same patches, at sharp edges or by tags. Patches are paired by position and
normal. Then corners, edges and faces are matched in turn, each guessed from those before and projected.
"""
