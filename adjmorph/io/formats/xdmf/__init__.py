"""The parts of `adjmorph.io.formats.xdmf_files`."""
