"""What Sphinx needs to build a site from Markdown that is written for GitHub."""
