#!/usr/bin/env python
"""The `openastro` command, under the name that Django developers expect."""

from openastro.stack.cli import main

if __name__ == "__main__":
    main()
