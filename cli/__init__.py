"""Arguments and terminal output."""

from .search_path import leave_out_users_folder

__all__ = ["main"]


def main() -> None:
    leave_out_users_folder()  # before any library is imported

    from . import app

    app.main()
