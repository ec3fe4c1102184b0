"""Connections, crossings and peaks."""
