"""Tables, charts, words and the page. No statistic is computed here."""
