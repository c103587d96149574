"""Light curves and astrometry out, with credit to each site."""
