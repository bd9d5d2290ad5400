"""Scripts that each measure a fresh process and print their figures as JSON.

They are run by their paths, so that nothing of ours is imported before their clocks start.
"""
