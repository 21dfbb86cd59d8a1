"""Reading a task's cells, with the truth as it stood at each deadline."""
