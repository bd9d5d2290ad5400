"""Running work in parallel, and keeping what is finished."""
