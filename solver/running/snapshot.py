"""A solver version: source files named by their hash, and imported under a module name of their own.

The files hold an `entry.py` with the functions that `search/entry.py` documents.
"""

import hashlib
import importlib
import importlib.util
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType

from ..cache import cache_folder


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The files of one solver version, by relative path with forward slashes."""

    files: Mapping[str, bytes]

    @classmethod
    def of_folder(cls, folder: Path) -> "Snapshot":
        sources = (path for path in folder.rglob("*.py") if not path.name.startswith("."))
        return cls({path.relative_to(folder).as_posix(): path.read_bytes() for path in sources})

    @cached_property
    def version(self) -> str:
        digest = hashlib.sha256()
        for name, content in sorted(self.files.items()):
            if name.endswith(".py"):
                content = content.replace(b"\r\n", b"\n")  # a checkout's line ends make no new version
            digest.update(f"{name}\0{len(content)}\0".encode() + content)
        return digest.hexdigest()[:16]

    def module(self, name: str = "entry") -> ModuleType:
        """Import one of the files from a copy in the user's cache.

        The copy never changes, so Numba's cache beside it, which overlooks edits to callees, cannot go stale.
        """
        package = f"vrptune_solver_{self.version}"
        if package not in sys.modules:
            spec = importlib.util.spec_from_file_location(package, self._unpacked() / "__init__.py")
            assert spec and spec.loader
            sys.modules[package] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[package])
        return importlib.import_module(f"{package}.{name}")

    def _unpacked(self) -> Path:
        folder = cache_folder() / "solvers" / self.version
        if not folder.is_dir():
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".draft-"))
            for name, content in {"__init__.py": b"", **self.files}.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_bytes(content)
            try:
                draft.rename(folder)
            except OSError:  # another process was first
                shutil.rmtree(draft)
        return folder


@cache
def working_tree() -> Snapshot:
    """The search as it is installed, read once, so that edits during a job change none of its runs."""
    return Snapshot.of_folder(Path(__file__).parents[1] / "search")
