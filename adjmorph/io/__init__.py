"""Formats, folder layouts and tables, in and out. Nothing numerical imports this.

`family` asks `layouts` where each sample is stored. A `source` reads one through `readers` and `formats`, and makes
a `Snapshot` of it.
"""
