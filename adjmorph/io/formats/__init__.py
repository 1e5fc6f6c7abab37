"""One ``*_files`` module a file format, each listed in `adjmorph.io.readers`; and what those modules use."""
