"""Step 3: from a table to the time of each row, as it is written."""
