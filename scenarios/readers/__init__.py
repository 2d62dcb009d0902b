"""Readers that turn files into plain documents, remembering where each value stood."""
