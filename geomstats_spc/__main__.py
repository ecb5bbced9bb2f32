"""Fit a curve, path, circle, tree or network to a file or a data set, and write it.

This is the ``geomstats-spc`` command. It reads the points, fits an estimator, prints a
summary, and writes tables and pictures. Each of these steps is in ``_command``.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from geomstats_spc import FitWarning
from geomstats_spc._command import outputs
from geomstats_spc._command.arguments import parse_arguments
from geomstats_spc._command.corridor import measure_corridor
from geomstats_spc._command.fits import FIT_OF_METHOD, compare_sets
from geomstats_spc._command.inputs import read_inputs

#: The flags that a warning names in place of the estimator's arguments.
FLAG_OF_ARGUMENT = {
    "background=True": "--background",
    "background=False": "--no-background",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parse_arguments(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = _print_warning
        try:
            _run(args)
        except (OSError, ValueError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
    return 0


def _run(args: argparse.Namespace) -> None:
    """Read the points, fit them, and write the results."""
    inputs = read_inputs(args)
    # Create the folder before the fit, so that an invalid path is reported early.
    args.output_dir.mkdir(parents=True, exist_ok=True)
    paths = outputs.unused_paths(args.output_dir, inputs.name)

    fit = FIT_OF_METHOD[args.method]
    result = fit(args, inputs)
    if args.compare:
        comparison = compare_sets(args, inputs, result.model)
        outputs.write_comparison(comparison, inputs, paths)
    corridor = None
    if args.profile:
        corridor = measure_corridor(args, inputs, result.model)
        outputs.write_profile(args, inputs, corridor, paths)
    outputs.write_fit(args, inputs, result, corridor, paths)

    written = [str(path) for path in paths if path.exists()]
    print("wrote", ", ".join(written))


def _print_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    """Print a warning's message, without its category and source location."""
    text = str(message)
    for argument, flag in FLAG_OF_ARGUMENT.items():
        text = text.replace(argument, flag)
    print(f"warning: {text}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
