"""Bias, dark and flat frames: combined into masters, matched to a light frame, and applied."""
