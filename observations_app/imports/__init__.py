"""Photometry files in: reports, and the tables of programs, surveys and people.

`reading` turns a file into records without a database; `photometry` stores them for a site.
"""
