"""Pages and endpoints that span apps."""
