"""Results, tables and plots. No statistic is computed here."""
