"""A model as a part of other tools. Each is an optional extra."""
