"""What makes the task easier to learn: values of stored energy, shaping and more varied days."""
