"""Alert sources and outbound HTTP."""
