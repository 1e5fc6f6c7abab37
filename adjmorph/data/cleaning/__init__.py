"""The steps from a user's cells to a clean simplex mesh. `adjmorph.data.grid` takes them in turn."""
