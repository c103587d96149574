"""A real PostgreSQL and a real Redis under the data folder, reached by private sockets."""
