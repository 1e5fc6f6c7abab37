"""One module a command, each with a function ``run`` of the parsed options."""
