"""Turn the text that MagIC, VizieR and PLUMED write into ordinary tables.

Every row keeps its line number, so that messages can name it.
"""

import re

from geomstats_spc.io._sheet import unique_table_name

#: Number of characters at the start of a table that are searched for its name or for
#: PLUMED's header.
N_SEARCHED_CHARACTERS = 2**16
#: The strings that start a new table in a file. The first is MagIC's, and the others
#: are VizieR's.
TABLE_SEPARATORS = ("\n>>>>>>>>>>", "\n#RESOURCE=", "\n#Table\t")

#: Matches just before a separator, so that a split keeps the separator with the table
#: that it starts.
_BEFORE_SEPARATOR = re.compile("(?=" + "|".join(TABLE_SEPARATORS) + ")")
#: The start of a line that is not blank, a comment or a separator.
_LINE_WITH_CONTENT = re.compile(r"(?m)^[^#>\s]|^[ \t]+\S")
#: The line on which MagIC or VizieR names a table.
_TABLE_NAME = re.compile(
    r"(?m)^(?:tab(?: delimited)? *\t|#Table\t)(?P<name>[^\t\r\n:]+)"
)
_PLUMED_DIRECTIVE = re.compile(r"(?m)^#! [^\r\n]*")
_PLUMED_HEADER = re.compile(r"(?m)^#! FIELDS (?P<names>[^\r\n]*)")


def split_into_tables(text: str) -> dict[str, str]:
    """Return the text of each table in a file, by the table's name."""
    if not any(separator in text for separator in TABLE_SEPARATORS):
        return {"": text}

    tables: dict[str, str] = {}
    n_lines_above = 0
    for part in _BEFORE_SEPARATOR.split(text):
        if _LINE_WITH_CONTENT.search(part):
            title = _TABLE_NAME.search(part[:N_SEARCHED_CHARACTERS])
            name = unique_table_name(title["name"] if title else "", tables)
            # Replace the tables above with blank lines, to keep the line numbers.
            tables[name] = "\n" * n_lines_above + part
        n_lines_above += part.count("\n")
    return tables if tables else {"": text}


def convert_plumed_header(text: str) -> str:
    """Turn PLUMED's "#! FIELDS" line into a header, and blank its other directives.

    A restarted run repeats the header. The repeat is blanked too, unless its names
    differ. Text from any other program is returned unchanged.
    """
    first_header = _PLUMED_HEADER.search(text[:N_SEARCHED_CHARACTERS])
    if not first_header:
        return text

    def rewrite(directive: re.Match[str]) -> str:
        header = _PLUMED_HEADER.match(directive.group())
        if not header:
            return ""
        is_after_first = directive.start() > first_header.start()
        if is_after_first and header["names"] == first_header["names"]:
            return ""
        return header["names"]

    return _PLUMED_DIRECTIVE.sub(rewrite, text)
