"""The paper's studies, rerun over many days. `runner.reproduce` runs them."""
