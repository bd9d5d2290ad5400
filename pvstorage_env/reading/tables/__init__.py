"""Step 2: from bytes to tables of cells under a header."""
