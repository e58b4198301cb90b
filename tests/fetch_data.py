"""Downloads the public libraries into .test-data, as the tests look for them."""

import shutil
import sys
from pathlib import Path

from easbench.datasets import InputError
from easbench.datasets.library.downloads import fetch, library_files, library_source

FOLDER = Path(__file__).parents[1] / ".test-data"
LIBRARIES = (
    "tsplib/",
    "cvrplib/",
    "cvrplib-xxl/Leuven1.",
    "jsplib/",
    "xe/",
    "solomon/",
    "homberger/C1_10_1.",
)

if __name__ == "__main__":
    lacking = []
    for library in LIBRARIES:
        try:
            for file in library_files(library):
                for path in (FOLDER / file, FOLDER / "mirror" / library_source(file).location):
                    downloaded = fetch(file)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(downloaded, path)
        except InputError as error:
            lacking.append(str(error))
    sys.exit("\n".join(lacking) or None)
