"""From arrays to arrays, as scikit-learn estimators: the POD, Gaussian processes, splines and their committee."""
