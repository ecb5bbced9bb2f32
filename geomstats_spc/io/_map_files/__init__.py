"""Turn map files into tables, with a row for each vertex.

A map holds *features*, each of which has a geometry and some properties.
``vertex_rows`` describes the table that all the formats are turned into.

The error messages in this folder complete a sentence such as "The file cannot be read
as GeoJSON: ...", which is why they begin in lower case.
"""
