"""How a job reports its progress."""


class Watcher:
    """Is told how a job is going. This one stays silent. `say` may be called from another thread."""

    def say(self, text: str) -> None:
        pass

    def progress(self, done: float, total: float, text: str = "") -> None:
        pass

    def close(self) -> None:
        """The job has ended, so a progress bar can go."""
