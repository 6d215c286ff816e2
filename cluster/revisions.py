"""Read the search's source from a git repository: at a revision, or as its working tree has it now."""

import contextlib
import os
import subprocess
from pathlib import Path

from ..solver.errors import InputError
from ..solver.running import Snapshot, working_tree

SEARCH = "solver/search"
CHECKOUT = Path(__file__).resolve().parent.parent


def revision_snapshot(revision: str) -> Snapshot:
    """Uses the current folder's repository if that tracks the search, and otherwise the installed checkout."""
    if not revision or revision.startswith("-"):
        raise InputError("name a revision, as in git:HEAD~1 or git:main")
    root = _source_root()
    files = {}
    for entry in filter(None, _git(root, "ls-tree", "-r", "-z", _commit(root, revision), "--", SEARCH).split(b"\0")):
        about, _, path = os.fsdecode(entry).partition("\t")
        name = path.removeprefix(f"{SEARCH}/")
        # The same files as Snapshot.of_folder takes, so that an unchanged tree has its commit's version.
        if name.endswith(".py") and not Path(name).name.startswith(".") and ".." not in name.split("/"):
            files[name] = _git(root, "cat-file", "blob", about.split()[2])
    if "entry.py" not in files:
        raise InputError(f"revision {revision!r} of {root} has no {SEARCH}/entry.py; choose a later one")
    return Snapshot(files)


def tree_snapshot() -> tuple[Snapshot, Path]:
    """Return the working tree of the repository that `revision_snapshot` reads, or else the installed search.

    The second value is its folder. After a normal install, the installed search is a copy that no edit reaches.
    """
    here, root = Path.cwd().resolve(), CHECKOUT
    if any((folder / SEARCH).is_dir() and folder != CHECKOUT for folder in (here, *here.parents)):
        with contextlib.suppress(InputError):  # where git cannot read a repository, there are no revisions either
            root = _source_root()
    if root == CHECKOUT or not (root / SEARCH / "entry.py").is_file():
        return working_tree(), CHECKOUT / SEARCH
    return Snapshot.of_folder(root / SEARCH), root / SEARCH


def _commit(root: Path, revision: str) -> str:
    done = _run(root, "rev-parse", "--verify", "--quiet", f"{revision}^{{commit}}")
    if done.returncode and not done.stderr:
        shallow = _git(root, "rev-parse", "--is-shallow-repository").strip() == b"true"
        cure = "it is a shallow clone, so run `git fetch --unshallow`" if shallow else "`git log --oneline` lists them"
        raise InputError(f"the repository at {root} has no revision {revision!r}; {cure}")
    return _output(done, root).decode().strip()


def _source_root() -> Path:
    here = Path.cwd()
    for folder in (here, *here.parents, CHECKOUT):
        if (folder / SEARCH).is_dir():
            done = _run(folder, "ls-files", "--", SEARCH)
            if b"not a git repository (or any" not in done.stderr and _output(done, folder):
                return folder
    raise InputError(f"no git repository here tracks {SEARCH}; run the command inside your clone of vrptune")


def _git(folder: Path, *arguments: str) -> bytes:
    return _output(_run(folder, *arguments), folder)


def _run(folder: Path, *arguments: str) -> subprocess.CompletedProcess[bytes]:
    in_english = os.environ | {"LC_ALL": "C"}  # its messages are searched for known causes
    try:
        return subprocess.run(
            ["git", *arguments], cwd=folder, env=in_english, capture_output=True, stdin=subprocess.DEVNULL
        )
    except FileNotFoundError:
        raise InputError("git is not on the PATH; install it to use git: solvers") from None


def _output(done: subprocess.CompletedProcess[bytes], folder: Path) -> bytes:
    """What the command printed. If it failed, git's own message is raised, which often names the cure."""
    if not done.returncode:
        return done.stdout
    message = " ".join(done.stderr.decode(errors="replace").split()) or f"exit status {done.returncode}"
    if "promisor remote" in message:
        message += ". This is a partial clone: make its origin reachable, or clone again without --filter"
    raise InputError(f"`git {done.args[1]}` failed in {folder}: {message}")
