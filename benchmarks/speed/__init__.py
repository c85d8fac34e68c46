"""Timings. A section is a module here that defines `measure()`, which yields lines to print."""
