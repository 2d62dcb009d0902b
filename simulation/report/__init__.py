"""Figures, and the self-contained HTML reports of runs and studies."""
