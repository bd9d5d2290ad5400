"""The MILP of sections 3.1 to 3.3 of the paper; docs/paper-milp.md gives our readings."""
