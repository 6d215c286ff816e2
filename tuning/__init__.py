"""Search spaces, racing, studies and the paper's experiments."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .study.results import Tuned
    from .study.running import tune

__all__ = ["Tuned", "tune"]


def __getattr__(name: str) -> Any:
    """The studies load SciPy, which the command's help must not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .study import running as studies

    return getattr(studies, name)
