"""Estimators: from positions to models."""
