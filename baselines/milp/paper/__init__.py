"""The MILP of sections 3.1 to 3.3 of the paper, as printed; docs/paper-milp.md explains it."""
