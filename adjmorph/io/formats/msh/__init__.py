"""The parts of `adjmorph.io.formats.gmsh_files`."""
