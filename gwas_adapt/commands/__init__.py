"""What each command does, as a function of its typed options: read, call a method, write and log."""
