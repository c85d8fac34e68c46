"""Negative log densities that swap for one another."""
