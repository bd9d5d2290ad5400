"""Reading files however they were saved: text, tables, numbers, times and resampling."""
