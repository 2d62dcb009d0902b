"""Hydro reservoirs, bid at the value of their water."""
