"""The files of an EnSight case: the case file, the geometry and the variables."""
