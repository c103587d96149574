"""The `openastro` command and the processes it runs."""
