"""Step 4: from timed tables to the readings of one series."""
