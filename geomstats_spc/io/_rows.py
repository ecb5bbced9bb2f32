"""Split the body of a delimited table into cells.

It takes the lines below the header and the delimiter, and serves ``_table``.
"""

import csv
import io
import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd


def split_rows(
    body: str, first_line: int, delimiter: str, width: int, as_text: bool
) -> pd.DataFrame:
    """Return the cells, indexed by their line. Blank rows and comments are left out."""
    cells = _in_bulk(body, first_line, delimiter, width, as_text)
    if cells is None:
        rows = dict(_one_by_one(body, first_line, delimiter, width))
        cells = pd.DataFrame(list(rows.values()), list(rows), range(width), object)
    return cells


def _in_bulk(
    body: str, first_line: int, delimiter: str, width: int, as_text: bool
) -> pd.DataFrame | None:
    """Let pandas split a regular table: a row a line, and no comment or stray quote."""
    if body.startswith("#") or "\n#" in body or "\n>" in body or '" ' in body:
        return None
    if delimiter in " \t" and '"' in body:
        return None
    try:
        with warnings.catch_warnings():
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
    if cells.shape != (body.count("\n") + (not body.endswith("\n")), width):
        return None
    cells.index += first_line
    blank = np.ones(len(cells), bool)
    for name, column in cells.items():
        if column.dtype.kind in "fiu":
            blank &= column.isna().to_numpy()
            continue
        cells[name] = column = column.astype(object).where(column.notna(), "")
        if blank.any():
            blank[blank] = (column[blank].astype(str).str.strip() == "").to_numpy(bool)
    comments = (
        cells[0].dtype.kind not in "fiu"
        and "#" in body
        and cells[0].astype(str).str.startswith("#").any()
    )
    return None if comments else cells[~blank] if blank.any() else cells


def _is_comment(row: list[str], width: int) -> bool:
    """Tell a remark from a row whose first cell, such as "#12", begins with a hash."""
    spaced = row[0].startswith("# ") and len(row) != width
    return spaced or row[0] == "#" or (row[0].startswith("#") and len(row) == 1)


def _begins_segment(row: list[str], width: int) -> bool:
    """Tell the line above a GMT segment from a row whose first cell is a bound."""
    numbers = any(re.fullmatch(r"[-+]?[\d.]+", cell) for cell in row)
    return row[0].startswith(">") and not (numbers and len(row) == width)


def _one_by_one(
    body: str, first_line: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each row that is not blank or a comment."""
    if delimiter == " ":
        body = re.sub(r"(?m)^ +| +(?=\r?$)", "", body.replace("\t", " "))
    elif '" ' in body:
        body = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', body)
    lines = list(io.StringIO(body, newline=""))
    # Tabs need no quotes, so where each line is whole, a quote is mere text.
    bare = delimiter == "\t" and all(
        line.count("\t") == width - 1 or line.isspace() or line[0] == "#"
        for line in lines
    )
    reader = csv.reader(
        lines,
        delimiter=delimiter,
        quoting=csv.QUOTE_NONE if bare else csv.QUOTE_MINIMAL,
        skipinitialspace=True,
        strict=True,
    )
    line = first_line
    try:
        for row in reader:
            row = list(map(_unquote, row)) if bare else row
            if "".join(row).strip() and not (
                _is_comment(row, width)
                or (delimiter in " \t" and _begins_segment(row, width))
            ):
                if "".join(row[width:]).strip():
                    raise ValueError(
                        f"Line {line} has {len(row)} cells, and the header {width}: "
                        f"put quotes round cells that contain {delimiter!r}."
                    )
                yield line, row[:width] + [""] * (width - len(row))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise ValueError(f"Line {line} has a broken quotation ({error}).") from None


def _unquote(cell: str) -> str:
    whole = re.fullmatch(r'"((?:[^"]|"")*)"', cell)
    return whole[1].replace('""', '"') if whole else cell
