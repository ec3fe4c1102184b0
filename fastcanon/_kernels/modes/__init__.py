"""Listing, matching, tracking and placing modes."""
