"""Fused surge fields."""
