"""One file for each value of analysis.linearization. `theory.choice` lists them in order."""
