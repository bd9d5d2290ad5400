"""From a name, a folder or an object to operators and planners that a worker can play."""
