"""Rebuilding the tables of the README and the docs from runs."""
