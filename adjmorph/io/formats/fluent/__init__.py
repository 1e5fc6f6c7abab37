"""The parts of `adjmorph.io.formats.fluent_files`."""
