"""Download public data files once, check them, and keep them in a cache folder."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

from tqdm import TqdmWarning

with warnings.catch_warnings():
    # pooch imports tqdm's progress bar, which warns in a notebook that has no widgets.
    warnings.simplefilter("ignore", TqdmWarning)
    import pooch


class Source(NamedTuple):
    """Where a data file is published, and its checksum."""

    #: The URL of the folder that holds the file.
    folder_url: str
    #: The file's SHA-256 checksum, in hexadecimal.
    sha256: str


#: The server of all the files. Each URL below names a commit, so its content is fixed.
GITHUB_URL = "https://raw.githubusercontent.com"
#: The folder of the motion capture files of subject 86.
MOCAP_FOLDER_URL = (
    f"{GITHUB_URL}/zhfe99/aca/d93b5c8da12dc473987f6ac5b3d528258fe86a76/data/moc/86"
)

#: The source of each file, by its name.
SOURCES = {
    "earthquake_new.csv": Source(
        folder_url=f"{GITHUB_URL}/Janghyun1230/Spherical-Principal-Curve/"
        "d1d6b51a461d27b77fde378b5d51303e5571ed5c/data",
        sha256="2d30f0ba9c32d388d9521515ddcd5299a8520d25b2142a960dfad7a622846ea0",
    ),
    "earthquakes-23k.csv": Source(
        folder_url=f"{GITHUB_URL}/plotly/datasets/"
        "0c447c47b757ad74edecab31f0d72f849d2e67c2",
        sha256="e03a6ef53617c7614272def82dcaa2e5a463426c4abbb2b3a26936de1c88a622",
    ),
    "PB2002_boundaries.json": Source(
        folder_url=f"{GITHUB_URL}/fraxen/tectonicplates/"
        "339b0c56563c118307b1f4542703047f5f698fae/GeoJSON",
        sha256="42b3e0876a7e40f133e958ba7ab85f8851b5c693a046fbc3b138e7751863d92a",
    ),
    "NGC.csv": Source(
        folder_url=f"{GITHUB_URL}/mattiaverga/OpenNGC/"
        "17397545d4e64708e2f4867796d97d33a1fff40f/database_files",
        sha256="d3a7aa38796a33c9fbd4966b392e02fd59b6fd04175c2a69f152a8097df2d535",
    ),
    "Olsson.csv": Source(
        folder_url=f"{GITHUB_URL}/facebookresearch/PoincareMaps/"
        "7ffa518cabe6e6424a875d480c4298bda3bd9678/datasets",
        sha256="68ae49fefd96b42ac57ee59ac51c49e90827477ea07a08da0fe41af872d395f8",
    ),
    "Torsvik_Laurentia_Pole_Compilation.csv": Source(
        folder_url=f"{GITHUB_URL}/Swanson-Hysell-Group/Laurentia_Paleogeography/"
        "fcbaff6f820c554a12040f2bbe1014de3f406289/Data",
        sha256="e1f93ea173421b62baac80436b20ced921efd536dc1ebe9432cd91cccfd63e92",
    ),
    "atlantic_storms.csv": Source(
        folder_url=f"{GITHUB_URL}/ResidentMario/hurdat2/"
        "f0bffeb2302c6f0f5b3d86a10cd1a0fdfac4df81/data",
        sha256="5a3c9e8f5c6124ae4c32a5ca0272471ec466d5ebbe0af9691ee3a495ea37564a",
    ),
    "beasd.txt": Source(
        folder_url=f"{GITHUB_URL}/nfcd/compGeo/"
        "a6f99922ed70807a6cd32bd761809732423a3d3c/source/data/ch6-1",
        sha256="92050a8364fa97a5fc412da5ece8e90c419d23724d07899d754281a90a1bb3eb",
    ),
    "86.asf": Source(
        folder_url=MOCAP_FOLDER_URL,
        sha256="79055f3713978b92d660d6858048d7550d3f6eb582a03d7f9378443fdafbcb06",
    ),
    "86_09.amc": Source(
        folder_url=MOCAP_FOLDER_URL,
        sha256="cde591853f8597c5453da25b111b233082504800e3c99592cc85511a01fdf7b4",
    ),
}


def cache_folder() -> Path:
    """Return ``$GEOMSTATS_SPC_DATA``, or else the user's cache folder."""
    folder = os.environ.get("GEOMSTATS_SPC_DATA")
    if not folder:
        folder = str(pooch.os_cache("geomstats_spc"))
    return Path(folder).expanduser().resolve()


def fetch(name: str) -> Path:
    """Return the path of a data file, after downloading it if it is not cached."""
    source = SOURCES[name]
    url = f"{source.folder_url}/{name}"
    path = cache_folder() / name

    if path.exists():
        # pooch would overwrite a file with another checksum, which may be the user's
        # own.
        if pooch.file_hash(str(path)) != source.sha256:
            raise OSError(
                f"{path} is not the published file: its SHA-256 differs. "
                f"Move it away to have it downloaded again from {url}."
            )
        return path

    try:
        pooch.retrieve(url, f"sha256:{source.sha256}", fname=name, path=path.parent)
    except (OSError, ValueError) as error:
        # pooch raises a plain ValueError if the checksum is wrong. Subclasses of
        # ValueError have other causes, such as a malformed URL.
        is_wrong_checksum = type(error) is ValueError
        cause = "wrong SHA-256" if is_wrong_checksum else type(error).__name__
        raise OSError(
            f"{name} is not cached, and downloading it failed ({cause}). "
            f"Save {url} as {path}, or set GEOMSTATS_SPC_DATA to a folder that has it."
        ) from error
    return path
