"""The layouts of PLAID data sets. `sources` finds the samples, in folders of CGNS files or in the tables of `hub`."""
