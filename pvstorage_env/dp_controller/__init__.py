"""The controller behind the released market agents: a dynamic program that a network may correct.

It is frozen, so that those agents and `wrappers.Encode` keep their results. Nothing new may use it.
"""
