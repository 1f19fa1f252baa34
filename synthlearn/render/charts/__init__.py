"""What each figure shows, as plain data that matplotlib and R both draw."""
