"""The photometry pipeline and its catalogs."""
