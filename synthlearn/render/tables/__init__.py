"""What each summary says, and its formats."""
