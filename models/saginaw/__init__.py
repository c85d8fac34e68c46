"""Fielder's (2014) catch-at-age model of Saginaw Bay walleye, with or without tag returns."""

from .design import example, model, read
from .tagging import with_tags

__all__ = ["example", "model", "read", "with_tags"]
