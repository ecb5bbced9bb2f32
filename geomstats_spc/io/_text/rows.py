"""Split the body of a delimited table, which is the text below its header, into cells.

A *regular* body has one row per line, no comments and no stray quotes. It is split with
pandas, which is fast. Any other body is split with the ``csv`` module, which keeps
track of the line numbers. Both methods give the same cells.
"""

import csv
import io
import re
import warnings

import numpy as np
import pandas as pd

from geomstats_spc.io._numbers import is_numeric

_SPACES_AT_ENDS_OF_LINE = re.compile(r"(?m)^ +| +(?=\r?$)")
#: A cell that is entirely enclosed in quotes, with any quotes inside it doubled.
_QUOTED_CELL = re.compile(r'"(?P<text>(?:[^"]|"")*)"')
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.]+")


def split_rows(
    body: str, *, first_line_number: int, delimiter: str, width: int, as_text: bool
) -> pd.DataFrame:
    """Return ``width`` columns of cells, indexed by their line numbers.

    Blank rows and comments are dropped.

    Parameters
    ----------
    body : str
        The text of the table, from its first row on.
    first_line_number : int
        The line number of that row in the file, counted from 1.
    delimiter : str
        One character. A space stands for any run of white space.
    width : int
        The number of columns.
    as_text : bool
        Whether every cell must be text. Otherwise columns of numbers may be numeric.
    """
    cells = _split_with_pandas(
        body, first_line_number, delimiter, width, as_text=as_text
    )
    if cells is None:
        cells = _split_with_csv(body, first_line_number, delimiter, width)
    return cells


def _split_with_pandas(
    body: str, first_line_number: int, delimiter: str, width: int, *, as_text: bool
) -> pd.DataFrame | None:
    """Return the cells of a regular body, or None if the body is not regular.

    The arguments are as for `split_rows`.
    """
    if _may_have_comments_or_stray_quotes(body, delimiter):
        return None
    try:
        with warnings.catch_warnings():
            # A column may contain both numbers and text.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            cells = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                dtype=object if as_text else None,
                keep_default_na=False,
                na_values=[] if as_text else [""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        return None

    n_lines = body.count("\n")
    if not body.endswith("\n"):
        n_lines += 1
    if cells.shape != (n_lines, width):
        return None

    cells.index += first_line_number
    for label, column in cells.items():
        if not is_numeric(column):
            cells[label] = column.astype(object).where(column.notna(), "")
    if "#" in body and _any_starts_with_hash(cells.iloc[:, 0]):
        # The check at the top of this function misses indented comments.
        return None
    return _without_blank_rows(cells)


def _may_have_comments_or_stray_quotes(body: str, delimiter: str) -> bool:
    """Return whether a body may have comments or quotes that pandas would misread."""
    if body.startswith("#") or "\n#" in body or "\n>" in body:
        return True
    if delimiter in (" ", "\t"):
        return '"' in body
    # pandas would keep a space after a closing quote as part of the cell.
    return '" ' in body


def _any_starts_with_hash(column: pd.Series) -> bool:
    """Return whether any cell of a column begins with a hash."""
    if is_numeric(column):
        return False
    return bool(column.astype(str).str.startswith("#").any())


def _without_blank_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that have something other than white space in any cell."""
    is_blank = np.ones(len(cells), dtype=bool)
    for _, column in cells.items():
        if is_numeric(column):
            is_blank &= column.isna().to_numpy()
        else:
            # Stripping text is slow, so check only the rows that are blank so far.
            texts = column[is_blank].astype(str).str.strip()
            is_blank[is_blank] = (texts == "").to_numpy(bool)
        if not is_blank.any():
            return cells
    return cells[~is_blank]


def _split_with_csv(
    body: str, first_line_number: int, delimiter: str, width: int
) -> pd.DataFrame:
    """Return the cells of any body, as text. Reject a row with too many cells."""
    tidy_body = _without_stray_spaces(body, delimiter)
    lines = list(io.StringIO(tidy_body, newline=""))
    # Tab-separated files rarely use quoting. If every line has all its tabs, no cell
    # spans several lines, so an unmatched quote is ordinary text.
    quotes_are_text = delimiter == "\t" and _all_lines_have_full_width(lines, width)
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if quotes_are_text else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=True,
    )

    rows = []
    line_numbers = []
    line_number = first_line_number
    try:
        for row in reader:
            if quotes_are_text:
                row = [_unquote(cell) for cell in row]
            if _is_data_row(row, delimiter, width):
                rows.append(_fit_to_width(row, width, delimiter, line_number))
                line_numbers.append(line_number)
            # A quoted cell may run over several lines, which the reader counts.
            line_number = first_line_number + reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Line {line_number} has a broken quotation ({error})."
        ) from None
    return pd.DataFrame(rows, index=line_numbers, columns=range(width), dtype=object)


def _without_stray_spaces(body: str, delimiter: str) -> str:
    """Return a body without the spaces that would mislead the ``csv`` module."""
    if delimiter == " ":
        return _SPACES_AT_ENDS_OF_LINE.sub("", body.replace("\t", " "))
    if '" ' in body:
        spaces_after_closing_quote = rf'" +(?=[{re.escape(delimiter)}\r\n]|$)'
        return re.sub(spaces_after_closing_quote, '"', body)
    return body


def _all_lines_have_full_width(lines: list[str], width: int) -> bool:
    """Return whether each line has ``width - 1`` tabs, or is blank or a comment."""
    return all(
        line.count("\t") == width - 1 or line.isspace() or line.startswith("#")
        for line in lines
    )


def _unquote(cell: str) -> str:
    """Return a cell without its quotes, if they enclose all of it."""
    quoted = _QUOTED_CELL.fullmatch(cell)
    if not quoted:
        return cell
    return quoted["text"].replace('""', '"')


def _is_data_row(row: list[str], delimiter: str, width: int) -> bool:
    """Return False for a blank line, a comment or a GMT segment header."""
    if not "".join(row).strip():
        return False

    first_cell = row[0]
    if first_cell.startswith("#"):
        # A row may begin with a cell such as "#12".
        is_lone_cell = len(row) == 1
        is_sentence = first_cell.startswith("# ") and len(row) != width
        is_comment = first_cell == "#" or is_lone_cell or is_sentence
        return not is_comment
    if first_cell.startswith(">") and delimiter in (" ", "\t"):
        # GMT begins a segment with ">", but a row may begin with a bound such as "> 5".
        has_number = any(_PLAIN_NUMBER.fullmatch(cell) for cell in row)
        return has_number and len(row) == width
    return True


def _fit_to_width(
    row: list[str], width: int, delimiter: str, line_number: int
) -> list[str]:
    """Return a row with blank cells added or dropped, so that it fits the header."""
    if len(row) == width:
        return row
    surplus_text = "".join(row[width:])
    if surplus_text.strip():
        raise ValueError(
            f"Line {line_number} has {len(row)} cells, but the header has {width}: "
            f"put quotes around cells that contain {delimiter!r}."
        )
    padding = [""] * (width - len(row))
    return row[:width] + padding
