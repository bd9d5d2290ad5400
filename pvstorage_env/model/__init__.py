"""The simulator: the physics, the money, and the compiled step that applies them."""
