"""The AAVSO's campaigns and Target Tool, and its Variable Star Index (VSX)."""
