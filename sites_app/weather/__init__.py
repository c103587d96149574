"""A site's weather: its own reports first, then forecasts."""
