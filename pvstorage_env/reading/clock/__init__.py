"""Step 5: from readings to whole days on the local clock."""
