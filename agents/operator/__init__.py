"""The wholesale market operator."""
