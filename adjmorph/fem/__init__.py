"""The one crossing between arrays and Firedrake: meshes, markers, Functions and assembled forms."""
