"""Newton steps on all users of a task at once, for when moving them one at a time crawls."""
