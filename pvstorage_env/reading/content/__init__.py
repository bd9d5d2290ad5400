"""Step 1: from a path to bytes and text."""
