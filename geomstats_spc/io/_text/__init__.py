"""Turn delimited text, such as CSV, into a table of cells.

``decoding`` decodes a file, and ``dialects`` splits the text into tables. ``table``
reads one table. It uses ``lines`` to read the first lines, ``header`` or
``numbered_columns`` to find the header among them, and ``rows`` to split the rest.

The *width* of a table is its number of columns. The *wanted columns* are the coordinate
columns, as described by a `WantedColumns`.
"""
