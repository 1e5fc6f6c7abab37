"""How models and checkpoints of format 1 match the boundary of a volume mesh. Start at `shell`, and change nothing.

The boundaries must split into the same patches, at sharp edges or by tags. Patches are paired by position and
normal. Then corners, edges and faces are matched in turn, each guessed from those before and projected.
"""
