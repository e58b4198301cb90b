"""The scratch folder in which a bundle is laid out and tried."""

import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from ....datasets import InputError
from ....datasets.common.storage import write_atomically
from .screening import first_mention

# The results folder within a bundle.
RESULTS = "results"
_EASBENCH = [sys.executable, "-BPc", "from easbench.harness.cli import main; main()"]
_MENTIONS_SHOWN = 5


class Staging:
    """The files of a bundle of the results `folder`, under the folder `root`."""

    def __init__(self, root: Path, folder: Path) -> None:
        self.root, self.folder = root, folder
        # The name in the bundle of each source file.
        self.sources: dict[Path, str] = {}
        # By each file's name in the bundle: what to call it in a message.
        self.origins: dict[str, str] = {}

    def copy(self, path: Path, name: Path) -> str:
        """Add the user's file at `path`. Returns its `name` in the bundle."""
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, self.root / name)
        self.origins[str(name)] = str(path)
        return str(name)

    def write(self, name: str, content: bytes) -> None:
        """Add a file that was made for the bundle."""
        write_atomically(self.root / name, content)
        self.origins[name] = f"the bundle's {name}"

    def easbench(self, words: list[str]) -> subprocess.CompletedProcess[bytes]:
        """Run a command as the reviewer will: in a new process, in the bundle's folder."""
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
        return subprocess.run(
            [*_EASBENCH, *words], cwd=self.root, env=environment, capture_output=True
        )

    def require_anonymous(self, allow_name: bool) -> None:
        """Raise InputError if a file holds the home folder, or unless allowed, the user's name."""
        found = [
            f"{origin} (`{mention}`)"
            for name, origin in self.origins.items()
            if (mention := first_mention(self.root / name, home_only=allow_name))
        ]
        if len(found) > _MENTIONS_SHOWN:
            found[_MENTIONS_SHOWN:] = [f"and {len(found) - _MENTIONS_SHOWN:,} more"]
        if found:
            hint = "" if allow_name else ", or give --allow-name if the name is an ordinary word"
            raise InputError(
                "no bundle was written, since your user name or home folder is in "
                f"{', '.join(found)}; remove it{hint}"
            )

    def archive(self, path: Path) -> dict[str, int]:
        """Write the zip archive to `path`. Returns the size of each file in it, by name."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as packed:
            for name in sorted(self.origins):
                # A bare ZipInfo has a fixed date, and so does not give a time zone away.
                (info := zipfile.ZipInfo(name)).external_attr = 0o100644 << 16
                packed.writestr(info, (self.root / name).read_bytes(), zipfile.ZIP_DEFLATED)
        write_atomically(path, content.getvalue())
        return {info.filename: info.file_size for info in packed.infolist()}
