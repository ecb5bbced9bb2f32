"""Turn delimited text, such as CSV, into a table of cells.

``decoding`` gives the text of a file, and ``dialects`` cuts it into tables. Then
``table`` reads one of those: it finds the ``header`` and any units among the first
``lines``, and splits the ``rows`` below them.
"""
