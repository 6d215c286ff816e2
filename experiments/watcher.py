"""How a job reports its progress."""


class Watcher:
    """Receives a job's messages and progress, and ignores them. Subclasses show them."""

    def say(self, text: str) -> None:
        """A message for the user. It may come from another thread."""

    def progress(self, done: float, total: float, text: str = "") -> None:
        """`done` of `total` units of work are finished."""

    def workers(self, count: int | None) -> None:
        """The workers that are up, or None once the job has let them go.

        It is called several times a second while the job waits for runs, even if none finishes for hours.
        """

    def close(self) -> None:
        """The job has ended, so a progress bar can go."""
