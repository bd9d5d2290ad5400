"""From a name, a folder or an object to something that a worker can play."""
