"""Arrow to models and back: the only code that knows column names."""
