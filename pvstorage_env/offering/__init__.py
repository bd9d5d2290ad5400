"""The first stage as an environment, in which the agent makes the day-ahead offer."""
