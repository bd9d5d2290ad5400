"""Playing policies on the same days, and the result of that."""
