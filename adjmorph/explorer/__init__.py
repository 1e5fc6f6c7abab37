"""One HTML page in which a model runs, with a slider for each input."""
