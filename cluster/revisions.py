"""The search as a git revision has it, read without touching the working tree."""

import subprocess
from pathlib import Path

from ..solver.errors import InputError
from ..solver.running import Snapshot

SEARCH = "solver/search"
CHECKOUT = Path(__file__).resolve().parent.parent


def revision_snapshot(revision: str) -> Snapshot:
    """From the current folder's repository if it holds the search, else from the checkout that is installed."""
    if not revision or revision.startswith("-"):
        raise InputError("name a revision, as in git:HEAD~1 or git:main")
    root = _source_root()
    commit = _git(root, "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}").decode().strip()
    if not commit:
        raise InputError(f"the repository at {root} has no revision {revision!r}; `git log --oneline` lists them")
    files = {}
    for entry in filter(None, _git(root, "ls-tree", "-r", "-z", commit, "--", SEARCH).split(b"\0")):
        about, _, path = entry.decode().partition("\t")
        name = path.removeprefix(f"{SEARCH}/")
        # The same files as Snapshot.of_folder takes, so that an unchanged tree has its commit's version.
        if name.endswith(".py") and not Path(name).name.startswith(".") and ".." not in name.split("/"):
            files[name] = _git(root, "cat-file", "blob", about.split()[2])
    if "entry.py" not in files:
        raise InputError(f"revision {revision!r} of {root} has no {SEARCH}/entry.py; choose a later one")
    return Snapshot(files)


def _source_root() -> Path:
    here = Path.cwd()
    for folder in (here, *here.parents, CHECKOUT):
        if (folder / SEARCH).is_dir() and _git(folder, "ls-files", "--", SEARCH):
            return folder
    raise InputError(f"no git repository here tracks {SEARCH}; run the command inside your clone of vrptune")


def _git(folder: Path, *arguments: str) -> bytes:
    """The command's output, or nothing if it fails."""
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise InputError("git is not on the PATH; install it to use git: solvers") from None
    return done.stdout if done.returncode == 0 else b""
