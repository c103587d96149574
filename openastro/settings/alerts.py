"""The alert funnel and GCN."""
