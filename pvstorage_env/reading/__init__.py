"""Reading files however they were saved.

A file goes forward through `content`, `tables`, `times`, `series` and `clock`. Each of these
imports only the ones before it, and `cells`, which reads a single name, number or time.
"""
