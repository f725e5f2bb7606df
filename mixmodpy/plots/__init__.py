"""Figures, drawn from models and tables."""
