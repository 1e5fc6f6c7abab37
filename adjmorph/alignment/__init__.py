"""Aligning a family from end to end: `align`, its settings, its result and its checkpoints."""
