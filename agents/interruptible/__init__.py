"""The demand response provider that sells load cuts as reserve."""
