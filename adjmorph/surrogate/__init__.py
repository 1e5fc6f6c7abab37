"""The parts of O-MMGP, the `Recipe` that names them, the fitted model and its file. Nothing here chooses."""
