"""One module a way of laying samples out on disk. Each gives a list of `Source`s, and reads no mesh."""
