"""Accuracy, the review queue and the audit."""
