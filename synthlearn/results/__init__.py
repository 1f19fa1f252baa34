"""The public classes, each a thin door to what `questions` computes and `render` shows."""
