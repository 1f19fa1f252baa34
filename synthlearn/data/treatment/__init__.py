"""Who is treated when, with what weight, and which periods are ignored."""
