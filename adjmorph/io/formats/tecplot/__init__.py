"""The zones of a Tecplot file: their headers, their values and their cells."""
