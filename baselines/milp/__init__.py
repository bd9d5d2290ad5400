"""The paper's day-ahead and rolling MILPs: one Pyomo model, solved by HiGHS."""
