"""Bring other workspaces into this one."""

from .merge import merge
