"""Berger's (2011) twelve catch-at-age models of Lake Erie walleye."""

from .design import example, model, read

__all__ = ["example", "model", "read"]
