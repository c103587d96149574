"""Light curves: their points, their bands, and the offsets between sites."""
