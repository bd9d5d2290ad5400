"""The suite: fixed tasks, their stored references, and one score over them."""
