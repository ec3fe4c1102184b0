"""The asv suite, the peer comparison and the accuracy benchmark."""
