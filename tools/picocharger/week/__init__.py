"""Does a battery get its load through a week? The weather for that run, and the verdict on it."""
