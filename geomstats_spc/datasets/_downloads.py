"""Checked, cached downloads of public data.

The ``fetch`` functions give it an address and a checksum, and get the file from the
cache.
"""

import os
import warnings
from pathlib import Path

with warnings.catch_warnings():
    # In a notebook without widgets, the progress bar that pooch imports complains.
    warnings.filterwarnings("ignore", "IProgress not found")
    import pooch

_HOST = "https://raw.githubusercontent.com"
_MOCAP = "zhfe99/aca/d93b5c8da12dc473987f6ac5b3d528258fe86a76/data/moc/86"

#: For each file, the folder that it is downloaded from and its SHA-256.
SOURCES = {
    "earthquake_new.csv": (
        f"{_HOST}/Janghyun1230/Spherical-Principal-Curve/"
        "d1d6b51a461d27b77fde378b5d51303e5571ed5c/data",
        "2d30f0ba9c32d388d9521515ddcd5299a8520d25b2142a960dfad7a622846ea0",
    ),
    "earthquakes-23k.csv": (
        f"{_HOST}/plotly/datasets/0c447c47b757ad74edecab31f0d72f849d2e67c2",
        "e03a6ef53617c7614272def82dcaa2e5a463426c4abbb2b3a26936de1c88a622",
    ),
    "PB2002_boundaries.json": (
        f"{_HOST}/fraxen/tectonicplates/"
        "339b0c56563c118307b1f4542703047f5f698fae/GeoJSON",
        "42b3e0876a7e40f133e958ba7ab85f8851b5c693a046fbc3b138e7751863d92a",
    ),
    "Olsson.csv": (
        f"{_HOST}/facebookresearch/PoincareMaps/"
        "7ffa518cabe6e6424a875d480c4298bda3bd9678/datasets",
        "68ae49fefd96b42ac57ee59ac51c49e90827477ea07a08da0fe41af872d395f8",
    ),
    "86.asf": (
        f"{_HOST}/{_MOCAP}",
        "79055f3713978b92d660d6858048d7550d3f6eb582a03d7f9378443fdafbcb06",
    ),
    "86_09.amc": (
        f"{_HOST}/{_MOCAP}",
        "cde591853f8597c5453da25b111b233082504800e3c99592cc85511a01fdf7b4",
    ),
}


def cache_folder() -> Path:
    """Return ``$GEOMSTATS_SPC_DATA``, or else the user's cache folder."""
    folder = os.environ.get("GEOMSTATS_SPC_DATA") or pooch.os_cache("geomstats_spc")
    return Path(folder).expanduser().resolve()


def fetch(name: str) -> Path:
    """Return the path of a data file, after downloading it if it is not cached."""
    source, checksum = SOURCES[name]
    url, path = f"{source}/{name}", cache_folder() / name
    if path.exists():
        # pooch would overwrite a file that differs, and it may be the user's own.
        if pooch.file_hash(str(path)) != checksum:
            raise OSError(
                f"{path} is not the published file: its SHA-256 differs. "
                f"Move it away to have it downloaded again from {url}."
            )
        return path
    try:
        pooch.retrieve(url, f"sha256:{checksum}", fname=name, path=path.parent)
    except (OSError, ValueError) as error:
        cause = "wrong SHA-256" if type(error) is ValueError else type(error).__name__
        raise OSError(
            f"{name} is not cached, and downloading it failed ({cause}). "
            f"Save {url} as {path}, or set GEOMSTATS_SPC_DATA to a folder that has it."
        ) from error
    return path
