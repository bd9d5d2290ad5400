"""The dynamic programs over the SOC, which call the simulator's own rules."""
