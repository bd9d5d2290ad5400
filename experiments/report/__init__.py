"""An evaluation's statistics, tables and pictures."""
