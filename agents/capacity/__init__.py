"""The capacity market's operator."""
