"""Score the four jobs in which the curve itself is the result, on real data.

Run ``python -m tests.benchmarks.jobs [paths] [trips] [backgrounds] [circles]``. Each
job prints a Markdown table, with the simple method of its field beside ours. The
accuracy page describes the files, which are in folders of $GEOMSTATS_SPC_DATA.
"""

import sys
import warnings

from tests.benchmarks import paths, real_backgrounds, real_circles, real_trips

JOBS = {
    "paths": paths.real,
    "trips": real_trips.routes,
    "backgrounds": real_backgrounds.main,
    "circles": real_circles.main,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job in sys.argv[1:] or JOBS:
        JOBS[job]()
